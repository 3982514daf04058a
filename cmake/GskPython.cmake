# Sets PYTHON_EXECUTABLE to a Python that imports GNU Radio. The first python3 on PATH often does not.

function(gsk_python_is_fit python result)
    execute_process(
        COMMAND "${python}" -c "import sys; from gnuradio import gr; sys.exit(sys.version_info < (3, 10))"
        RESULT_VARIABLE status OUTPUT_QUIET ERROR_QUIET)
    string(COMPARE EQUAL "${status}" 0 is_fit)
    set(${result} ${is_fit} PARENT_SCOPE)
endfunction()

function(gsk_find_python)
    if(PYTHON_EXECUTABLE)
        set(candidates "${PYTHON_EXECUTABLE}")
        set(problem "${PYTHON_EXECUTABLE} is not a Python 3.10 or later that imports GNU Radio.")
    else()
        file(TO_CMAKE_PATH "$ENV{PATH}" candidates)
        list(APPEND candidates /usr/bin)
        list(TRANSFORM candidates APPEND /python3)
        set(problem "No python3 on PATH is version 3.10 or later and imports GNU Radio.")
    endif()
    foreach(python IN LISTS candidates)
        gsk_python_is_fit("${python}" is_fit)
        if(is_fit)
            # A shebang needs the interpreter itself, not a name or a shim.
            execute_process(COMMAND "${python}" -c "import sys; print(sys.executable, end='')" OUTPUT_VARIABLE python)
            set(PYTHON_EXECUTABLE "${python}" CACHE FILEPATH "The Python that has GNU Radio" FORCE)
            message(STATUS "Python with GNU Radio: ${python}")
            return()
        endif()
    endforeach()
    message(FATAL_ERROR "${problem} Install GNU Radio 3.10, or name its Python with -DPYTHON_EXECUTABLE=PATH.")
endfunction()

# The folder for packages, relative to the prefix.
function(gsk_python_dir result)
    execute_process(
        COMMAND "${PYTHON_EXECUTABLE}" "${PROJECT_SOURCE_DIR}/cmake/python_dir.py" "${CMAKE_INSTALL_PREFIX}"
        OUTPUT_VARIABLE folder OUTPUT_STRIP_TRAILING_WHITESPACE RESULT_VARIABLE status)
    if(NOT status EQUAL 0)
        message(FATAL_ERROR "Cannot tell where Python looks for packages. Name the folder with -DGR_PYTHON_DIR=PATH.")
    endif()
    set(${result} "${folder}" PARENT_SCOPE)
endfunction()

gsk_find_python()
