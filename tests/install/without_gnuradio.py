"""Tests for a Python with numpy 2 and no GNU Radio. test_layers.py runs them there."""

import importlib
import importlib.util
import pkgutil

import numpy as np
from gnuradio import gsk
from gnuradio.gsk.cli.main import run
from gnuradio.gsk.lab.group import Group, faded_epochs


def test_this_python_has_numpy_2_and_neither_gnu_radio_nor_zeromq():
    assert int(np.__version__.split(".")[0]) >= 2
    assert [name for name in ("gnuradio.gr", "pmt", "zmq") if importlib.util.find_spec(name)] == []


def test_the_lower_layers_and_the_lab_import_but_for_the_flowgraphs():
    failed = set()
    for layer in ("core", "protocol", "phy", "formats", "store", "lab"):
        package = importlib.import_module(f"gnuradio.gsk.{layer}")
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            try:
                importlib.import_module(module.name)
            except ImportError:
                failed.add(module.name.removeprefix("gnuradio.gsk."))
    assert failed == {"lab.simulation"}


def test_three_nodes_at_symbol_level_agree_on_keys():
    for settings in (gsk.Settings(), gsk.Settings("multilevel", links=3)):
        settings = settings.for_run(1024)
        result = Group(settings, "simulated", 1).run(faded_epochs(settings, gsk.Channel(20), 1024, 1))
        assert len(result.keys) >= 3


def test_the_command_replays_a_trace_to_stored_keys(tmp_path):
    rng = np.random.default_rng(1)
    h12, h13, *noise = rng.standard_normal((6, 3000)) + 1j * rng.standard_normal((6, 3000))
    ends = {"h12_at_1": h12, "h12_at_2": h12, "h13_at_1": h13, "h13_at_3": h13}
    np.savez(tmp_path / "trace.npz", **{name: h + 0.05 * noise.pop() for name, h in ends.items()})
    assert run(["replay", str(tmp_path / "trace.npz"), "--seed", "1", "--out", str(tmp_path)]) == 0
    assert gsk.KeyStore(tmp_path / "node1").take() == gsk.KeyStore(tmp_path / "node3").take()
