import shutil

import numpy as np
import pytest
from gnuradio.gsk.cli.doctor import installation
from gnuradio.gsk.cli.doctor.findings import Finding, ask, report
from sandbox import CHECKOUT, GSK, Sandbox, link_package, numpy2_venv, site_packages

LAUNCH = ("-c", "from gnuradio.gsk.cli.launch import main; main()")


@pytest.fixture
def box(tmp_path):
    return Sandbox(tmp_path)


def lines(done, grade):
    return [line for line in done.stdout.splitlines() if line.startswith(grade)]


def test_the_cures_for_blocks_that_grc_cannot_find_work(box):
    prefix = box.folder / "a prefix"
    box.run("cmake", "-S", CHECKOUT, "-B", "build", f"-DCMAKE_INSTALL_PREFIX={prefix}")
    box.run("cmake", "--install", "build")
    before = box.run(prefix / "bin/gsk", "doctor")
    assert [line for line in lines(before, "warning") if "cannot find the blocks" in line]
    cures = [line.strip() for line in before.stdout.splitlines() if line.strip().startswith("export ")]
    example = CHECKOUT / "examples/separate_blocks.grc"
    after = box.run("sh", "-c", " && ".join([*cures, f"'{prefix}/bin/gsk' doctor", f"grcc '{example}'"]))
    assert not lines(after, "warning")
    assert (box.folder / "separate_blocks.py").is_file()


def test_a_python_without_gnu_radio_click_or_numpy_is_told_which_one_to_use(box):
    venv = box.venv()
    link_package(site_packages(venv))
    done = box.run(venv / "bin/python", *LAUNCH, "doctor", status=1)
    wrong_python, libraries = lines(done, "FAILED")
    assert "wrong Python" in wrong_python and "numpy" in libraries and "click" in libraries
    assert not lines(done, "warning")
    right_python = wrong_python.split()[-2]
    assert f"{right_python} -m venv --system-site-packages" in done.stdout
    box.run(right_python, "-c", "from gnuradio import gr")
    assert "Run gsk doctor" in box.run(venv / "bin/python", *LAUNCH, "simulate", status=1).stderr


def test_numpy_2_over_a_numpy_1_build_is_named_with_its_cure(box):
    venv = box.venv("--system-site-packages")
    link_package(site_packages(venv))
    for part in site_packages(numpy2_venv()).glob("numpy*"):
        (site_packages(venv) / part.name).symlink_to(part)
    done = box.run(venv / "bin/python", *LAUNCH, "doctor", status=1)
    (failure,) = lines(done, "FAILED")
    assert "numpy 2." in failure
    assert f"{venv}/bin/python -m pip install numpy=={np.__version__} scipy numba" in done.stdout
    assert not done.stderr
    assert "Run gsk doctor" in box.run(venv / "bin/python", *LAUNCH, "simulate", status=1).stderr


def test_a_venv_is_sound_but_for_grc_ignoring_it(box):
    (warning,) = lines(box.run(GSK, "doctor", GRC_BLOCKS_PATH=CHECKOUT / "grc"), "warning")
    assert "lacks this gr-gsk" in warning


def test_blocks_of_another_installation_are_noticed(box, monkeypatch):
    other = shutil.copytree(CHECKOUT / "grc", box.folder / "other")
    for name, value in box.environment.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setenv("GRC_BLOCKS_PATH", f"{CHECKOUT / 'grc'}:{other}")
    monkeypatch.setattr("gnuradio.gsk.cli.doctor.installation.ask", ask.__wrapped__)
    (finding,) = installation.check_blocks()
    assert finding.grade == "warning" and "another gr-gsk" in finding.fact


def test_an_installation_without_its_blocks_fails(box):
    shutil.copytree(CHECKOUT / "python/gsk", site_packages(venv := box.venv()) / "gnuradio/gsk")
    assert "blocks are missing" in box.run(venv / "bin/python", *LAUNCH, "doctor", status=1).stdout


def test_a_failure_sets_the_status_and_later_checks_still_run(capsys):
    warns, fails = (lambda: [Finding("warning", "odd")]), (lambda: [Finding("FAILED", "broken", ["mend it"])])
    assert report([warns]) == 0
    capsys.readouterr()
    assert report([fails, warns]) == 1
    assert capsys.readouterr().out.split() == ["FAILED", "broken", "mend", "it", "warning", "odd"]
