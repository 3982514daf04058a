"""Each kind of installation, used from another folder after its sources have gone."""

import ast
import shutil
import sys
import zipfile
from pathlib import Path

import pytest
import yaml
from gnuradio import gsk
from sandbox import (
    CHECKOUT,
    EXAMPLES,
    OBEYING_MODES,
    SYSTEM_PYTHON,
    Sandbox,
    assert_equal_keys,
    site_packages,
)

pytestmark = pytest.mark.timeout(900)

# With no index, pip fails where it would have replaced a library of the system's.
OFFLINE = ("--no-index", "--no-build-isolation", "--no-cache-dir")
NUMPY = "import numpy; print(numpy.__file__)"


@pytest.fixture
def box(tmp_path):
    box = Sandbox(tmp_path)
    yield box
    box.run("chmod", "-R", "u+w", tmp_path)


def files_under(folder, pattern="*"):
    return {str(path.relative_to(folder)) for path in folder.rglob(pattern) if path.is_file()}


def use_read_only(box, prefix, package, clone):
    """What every installation must give. `clone` is deleted."""
    assert files_under(clone / "python/gsk") <= files_under(package)
    assert files_under(clone / "grc") == files_under(prefix / "share/gnuradio/grc/blocks")
    assert files_under(prefix / "share/gnuradio/examples/gsk") == {example.name for example in EXAMPLES}
    assert not (package.parent / "__init__.py").exists()
    shutil.rmtree(clone)
    box.run("chmod", "-R", "a-w", prefix)
    box.run(*OBEYING_MODES, "touch", package / "written", status=1)

    gsk = (*OBEYING_MODES, prefix / "bin/gsk")
    box.run(*gsk, "simulate", "--blocks", 512, "--seed", 1, "--out", "keys")
    assert_equal_keys(box.folder / "keys")
    compiled = box.run(*gsk, "companion", "--compile", "scripts", "separate_blocks")
    assert f"{prefix}/share/gnuradio/grc/blocks" in compiled.stdout
    assert "gsk.key_agreement(" in (box.folder / "scripts/separate_blocks.py").read_text()
    return compiled


def from_checkout(box, clone):
    return clone


def from_wheel(box, clone):
    box.run(sys.executable, "-m", "pip", "wheel", *OFFLINE, "--no-deps", "--wheel-dir", "wheels", clone)
    (wheel,) = (box.folder / "wheels").iterdir()
    assert wheel.name.endswith("-py3-none-any.whl")
    assert any(name.endswith("LICENSE") for name in zipfile.ZipFile(wheel).namelist())
    return wheel


def from_git_url(box, clone):
    git = ("git", "-C", clone, "-c", "user.name=test", "-c", "user.email=test@example.invalid")
    for arguments in (["init"], ["add", "."], ["commit", "--message", "All"]):
        box.run(*git, *arguments)
    return f"git+{clone.as_uri()}"


def clone_with_new_subpackage(box):
    clone = box.clone()
    (clone / "python/gsk/core/newer").mkdir()
    (clone / "python/gsk/core/newer/__init__.py").touch()
    return clone


@pytest.mark.parametrize(
    "source",
    [from_checkout, *(pytest.param(each, marks=pytest.mark.slow) for each in (from_wheel, from_git_url))],
)
def test_pip_gives_the_import_the_command_the_blocks_and_a_key(box, source):
    clone, venv = clone_with_new_subpackage(box), box.venv("--system-site-packages")
    python, package = venv / "bin/python", site_packages(venv) / "gnuradio/gsk"
    box.run(
        sys.executable,
        "-m",
        "pip",
        "--python",
        python,
        "install",
        "--no-compile",
        *OFFLINE,
        source(box, clone),
    )
    use_read_only(box, venv, package, clone)
    imported = box.run(python, "-c", "from gnuradio import gr, gsk; print(gsk.__file__)")
    assert imported.stdout.strip() == str(package / "__init__.py")
    assert box.run(python, "-c", NUMPY).stdout == box.run(SYSTEM_PYTHON, "-c", NUMPY).stdout


@pytest.mark.slow
def test_cmake_finds_the_right_python_passes_ctest_installs_and_uninstalls(box):
    clone, prefix = clone_with_new_subpackage(box), box.folder / "a prefix"
    wrong_python_first = f"{box.venv()}/bin:{box.environment['PATH']}"
    box.run("cmake", "-S", clone, "-B", "build", f"-DCMAKE_INSTALL_PREFIX={prefix}", PATH=wrong_python_first)
    box.run("cmake", "--build", "build")
    box.run("cmake", "--install", "build")
    package = site_packages(prefix) / "gnuradio/gsk"
    assert "out of 3" in box.run("ctest", "--test-dir", "build", "--output-on-failure").stdout

    shutil.copytree(clone, box.folder / "kept")
    for cache in list(clone.rglob("__pycache__")):
        shutil.rmtree(cache)
    compiled = use_read_only(box, prefix, package, clone)
    advice = compiled.stderr.split("Run a script with: ")[1].strip()
    script = "scripts/separate_blocks.py --num-blocks 512 --out grc_keys"
    box.run(*OBEYING_MODES, "sh", "-c", advice.replace("SCRIPT", script))
    assert_equal_keys(box.folder / "grc_keys")

    (box.folder / "kept").rename(clone)
    box.run("chmod", "-R", "u+w", prefix)
    box.run(prefix / "bin/gsk", "--version")
    assert (package / "__pycache__").is_dir()
    (neighbour := prefix / "share/gnuradio/grc/blocks/other.block.yml").touch()
    box.run("cmake", "--build", "build", "--target", "uninstall")
    assert files_under(prefix) == {str(neighbour.relative_to(prefix))}
    assert not package.exists()


@pytest.mark.parametrize("prefix", ["/usr", "/usr/local"])
def test_under_a_system_prefix_cmake_picks_a_folder_that_python_searches(box, prefix):
    box.run("cmake", "-S", CHECKOUT, "-B", "build", f"-DCMAKE_INSTALL_PREFIX={prefix}")
    box.run("cmake", "--install", "build", DESTDIR=box.folder / "staged")
    (package,) = (box.folder / "staged").glob("**/*-packages/gnuradio/gsk")
    folder = Path("/", package.relative_to(box.folder / "staged")).parents[1]
    sites = ast.literal_eval(
        box.run(SYSTEM_PYTHON, "-c", "import site; print(site.getsitepackages())").stdout
    )
    assert str(folder) in sites
    assert folder.is_relative_to(f"{prefix}/lib")


def test_cmake_refuses_a_named_python_without_gnu_radio(box):
    python = box.venv() / "bin/python"
    refused = box.run("cmake", "-S", CHECKOUT, "-B", "build", f"-DPYTHON_EXECUTABLE={python}", status=1)
    assert "imports GNU Radio" in " ".join(refused.stderr.split())


def test_every_file_that_names_the_version_names_the_same():
    assert f'\nversion = "{gsk.__version__}"\n' in (CHECKOUT / "pyproject.toml").read_text()
    for name in ("MANIFEST.yml", "CITATION.cff"):
        assert yaml.safe_load((CHECKOUT / name).read_text())["version"] == gsk.__version__
