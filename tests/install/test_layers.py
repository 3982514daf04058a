"""Imports point down, and the lower layers work without GNU Radio and under numpy 2."""

import ast
import importlib.util
from pathlib import Path

import pytest
from gnuradio.gsk.core.profiles import PROFILES
from gnuradio.gsk.core.radio_specs import RADIOS
from sandbox import CHECKOUT, Sandbox, link_package, numpy2_venv

SOURCE = CHECKOUT / "python/gsk"
LAYERS = ["core", "protocol", "phy", "formats", "store", "net", "radios", "blocks", "runtime", "lab", "cli"]
QUICK_TESTS = [
    "tests/install/without_gnuradio.py",
    "tests/core/test_ring.py",
    "tests/phy/test_fading.py",
]


def imports_of(path):
    """Absolute names, those inside functions too."""
    package = ".".join(["gnuradio.gsk", *path.relative_to(SOURCE).parent.parts])
    for statement in ast.walk(ast.parse(path.read_text(), feature_version=(3, 10))):
        if isinstance(statement, ast.Import):
            yield from (alias.name for alias in statement.names)
        elif isinstance(statement, ast.ImportFrom):
            module = importlib.util.resolve_name("." * statement.level + (statement.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in statement.names)


def imports_in(layer):
    return [(path, name) for path in (SOURCE / layer).rglob("*.py") for name in imports_of(path)]


def test_every_subpackage_is_a_layer():
    assert sorted(path.parent.name for path in SOURCE.glob("*/__init__.py")) == sorted(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_none_above_it(layer):
    allowed = {*LAYERS[: LAYERS.index(layer) + 1], "__version__"}
    own = [(path, name) for path, name in imports_in(layer) if name.startswith("gnuradio.gsk.")]
    assert own
    assert [(path, name) for path, name in own if name.split(".")[2] not in allowed] == []


@pytest.mark.parametrize("layer", LAYERS[: LAYERS.index("blocks")])
def test_a_lower_layer_imports_no_gnu_radio_and_only_those_with_sockets_zeromq(layer):
    foreign = {name.split(".")[0] for _, name in imports_in(layer) if not name.startswith("gnuradio.gsk.")}
    assert not foreign & {"gnuradio", "pmt"}
    assert ("zmq" in foreign) == (layer in ("net", "radios"))


def test_no_module_compares_with_the_name_of_a_radio_or_a_profile():
    names = {*RADIOS, *PROFILES} - {"paper"}  # which is also the name of a code
    tests = [
        (path.name, ast.unparse(node))
        for path in SOURCE.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Compare | ast.Match)
        if any(isinstance(part, ast.Constant) and part.value in names for part in ast.walk(node))
    ]
    assert tests == []


@pytest.mark.timeout(900)
def test_the_lower_layers_pass_their_quick_tests_under_numpy_2_without_gnu_radio(tmp_path):
    box, venv = Sandbox(tmp_path), numpy2_venv()
    link_package(tmp_path / "packages")
    box.run(
        *(
            venv / "bin/python",
            "-m",
            "pytest",
            "-q",
            "-p",
            "no:cacheprovider",
            f"--basetemp={tmp_path}/inner",
        ),
        *(Path(CHECKOUT, name) for name in QUICK_TESTS),
        PYTHONPATH=tmp_path / "packages",
        # Two versions of numba would keep replacing each other's cache beside the sources.
        NUMBA_CACHE_DIR=tmp_path / "numba",
    )
