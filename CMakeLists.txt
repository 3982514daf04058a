cmake_minimum_required(VERSION 3.16)
# The module is all Python, so it needs neither a compiler nor GNU Radio's headers.
project(gr-gsk LANGUAGES NONE)

include(cmake/GskPython.cmake)

set(GR_PYTHON_DIR "" CACHE STRING "Where gnuradio/gsk goes. Empty: the folder under the prefix that Python searches")
if(GR_PYTHON_DIR)
    set(python_dir "${GR_PYTHON_DIR}")
else()
    gsk_python_dir(python_dir)
endif()
message(STATUS "Python package: ${python_dir}/gnuradio/gsk")

if(IS_ABSOLUTE "${python_dir}")
    set(python_dir_from_bin "${python_dir}")
else()
    set(python_dir_from_bin "../${python_dir}")
endif()
configure_file(apps/gsk.in bin/gsk @ONLY)

install(PROGRAMS "${PROJECT_BINARY_DIR}/bin/gsk" DESTINATION bin)
install(DIRECTORY python/gsk DESTINATION "${python_dir}/gnuradio" PATTERN __pycache__ EXCLUDE)
install(DIRECTORY grc/ DESTINATION share/gnuradio/grc/blocks FILES_MATCHING PATTERN "*.block.yml")
file(GLOB examples CONFIGURE_DEPENDS examples/*.grc)
install(FILES ${examples} DESTINATION share/gnuradio/examples/gsk)

add_custom_target(uninstall
    COMMAND "${CMAKE_COMMAND}" "-DMANIFEST=${PROJECT_BINARY_DIR}/install_manifest.txt"
            -P "${PROJECT_SOURCE_DIR}/cmake/uninstall.cmake"
    VERBATIM)

# ctest runs the sources where they are, through a link that gives the package its name.
enable_testing()
set(staged "${PROJECT_BINARY_DIR}/staged")
file(MAKE_DIRECTORY "${staged}/gnuradio")
file(CREATE_LINK "${PROJECT_SOURCE_DIR}/python/gsk" "${staged}/gnuradio/gsk" SYMBOLIC)
set(python_dir_from_bin .)
configure_file(apps/gsk.in "${staged}/gsk" @ONLY)
add_test(NAME doctor COMMAND "${staged}/gsk" doctor)
add_test(NAME key COMMAND "${staged}/gsk" simulate --blocks 1000 --seed 1)
add_test(NAME examples COMMAND "${staged}/gsk" companion --compile "${PROJECT_BINARY_DIR}/examples" ${examples})
