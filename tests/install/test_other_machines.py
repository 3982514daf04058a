"""Homes, consoles and packages other than the developer's."""

import os
import re
import sys

import pytest
import yaml
from gnuradio.gsk.cli.main import _COMMANDS
from gnuradio.gsk.formats.toml import tomllib
from sandbox import CHECKOUT, GSK, OBEYING_MODES, Sandbox, assert_equal_keys

pytestmark = pytest.mark.timeout(900)


@pytest.fixture
def box(tmp_path):
    return Sandbox(tmp_path)


@pytest.mark.parametrize("home", ["home", pytest.param("absent/home", marks=pytest.mark.slow)])
def test_a_home_that_cannot_be_written_gives_keys_a_plot_and_a_script(box, home):
    box.home.chmod(0o500)
    (box.folder / "absent").mkdir(0o500)
    there = {"HOME": box.folder / home, "NUMBA_CACHE_DIR": box.folder / home, "TMPDIR": box.folder}
    options = ("--blocks", 512, "--out", "keys", "--plot", "run.png")
    done = box.run(*OBEYING_MODES, GSK, "simulate", *options, **there)
    assert_equal_keys(box.folder / "keys")
    assert all(line.startswith("gsk: ") for line in done.stderr.splitlines())
    box.run(*OBEYING_MODES, GSK, "companion", "--compile", "out", "separate_blocks", **there)
    box.run(*OBEYING_MODES, sys.executable, "out/separate_blocks.py", "--num-blocks", 512, **there)
    assert not list(box.folder.glob("gsk-home-*"))


EVERY_HELP = """
import sys
from gnuradio.gsk.cli.launch import main
for name in sys.argv[1:]:
    sys.argv = ["gsk", name, "--help"]
    try:
        main()
    except SystemExit as end:
        assert not end.code
print("\\u03c3\\u2212\\u4e2d")
"""


@pytest.mark.parametrize("encoding", ["cp1252", pytest.param("cp437", marks=pytest.mark.slow)])
def test_every_help_prints_on_a_console_of_few_characters(box, encoding):
    command = f'"$0" -c "$1" {" ".join(_COMMANDS)} | iconv -f {encoding} -t utf-8'
    done = box.run(
        "bash", "-o", "pipefail", "-c", command, sys.executable, EVERY_HELP, PYTHONIOENCODING=encoding
    )
    assert done.stdout.count("Usage: gsk ") == len(_COMMANDS)
    assert done.stdout.endswith("sigma-\\u4e2d\n" if encoding == "cp1252" else "σ-\\u4e2d\n")


@pytest.mark.slow
@pytest.mark.skipif(os.geteuid() != 0, reason="installing a package takes root")
def test_the_debian_package_builds_installs_and_makes_a_key(box):
    box.run("env", "-C", box.clone(), "dpkg-buildpackage", "--no-sign", "--build=binary")
    # Overlays in a mount namespace of its own keep the installation off this machine.
    script = """
        mount -t tmpfs tmpfs layers
        for folder in /usr /var/lib/dpkg /var/log; do
            mkdir -p layers/$folder/{upper,work}
            layers=lowerdir=$folder,upperdir=layers$folder/upper,workdir=layers$folder/work
            mount -t overlay overlay -o $layers $folder
        done
        rm -r clone
        PATH=$PATH:/usr/sbin:/sbin dpkg --install gr-gsk_*.deb
        /usr/bin/gsk simulate --blocks 512 --out keys
        /usr/bin/python3 -c 'from gnuradio import gsk; print(gsk.__file__)'
    """
    (box.folder / "layers").mkdir()
    done = box.run("unshare", "--mount", "bash", "-ec", script)
    assert done.stdout.endswith("/usr/lib/python3/dist-packages/gnuradio/gsk/__init__.py\n")
    assert_equal_keys(box.folder / "keys")


def test_the_conda_environment_and_recipe_hold_every_dependency():
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]
    needed = {re.match(r"[\w-]+", each)[0] for each in project["dependencies"]}
    environment = yaml.safe_load((CHECKOUT / "environment.yml").read_text())["dependencies"]
    recipe = yaml.safe_load((CHECKOUT / "conda/recipe.yaml").read_text())
    for listed in (environment, recipe["requirements"]["run"]):
        assert needed <= {re.sub("-base|-python", "", re.match(r"[\w-]+", each)[0]) for each in listed}
    assert recipe["package"]["version"] == project["version"]
    assert (CHECKOUT / "debian/changelog").read_text().startswith(f"gr-gsk ({project['version']})")
