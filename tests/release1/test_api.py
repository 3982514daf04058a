"""Each name of release 1's docs/api.md, used as that page says. Only add to this file."""

import inspect
import re
import subprocess
import sys
from pathlib import Path

import hackrf_stand_in
import pmt
import pytest
import usrp_stand_in
from gnuradio import gr, gsk
from sandbox import Sandbox, link_package

SIGNATURES = """
simulate settings channel blocks seed; replay trace seed
read_trace path columns decimal encoding; read_alist path
frame_for settings hardware; window_for settings frame; Channel snr_db rician_k doppler paths; KeyStore folder
Settings profile qam_bits guard initial_error_rate selection links feature phase4 quantiser quantiser_scale \
conditioning code epoch_blocks min_fading_db radio tones lag sample_rate period hackrf_buffer spacing
Key key_id material source; node node settings source key_dir seed blocks timeout shared
three_node_channel frame channel seed; hackrf_radio frame serial frequency tx_gain rx_gain
usrp_radio frame serial frequency tx_gain rx_gain clock_source time_source device_args lock_seconds
control_link node addresses credentials listen; console nodes; dashboard settings; encryptor; decryptor
sample_recorder node settings folder source frequency megabytes; channel_estimator node frame blocks
estimate_exporter node settings folder source frequency megabytes; ring_quantiser node settings seed
sum_encoder node settings; map_decoder settings; key_agreement node settings source seed timeout shared
transmitter node frame blocks window; key_sink key_dir
"""
ARGUMENTS = {name: rest for name, *rest in map(str.split, SIGNATURES.strip().replace("\n", ";").split(";"))}
STORED = Path(__file__).with_name("stored")


@pytest.mark.parametrize("name", ARGUMENTS)
def test_arguments_keep_their_names_and_order_and_new_ones_are_optional(name):
    parameters = list(inspect.signature(getattr(gsk, name)).parameters.values())
    old = len(ARGUMENTS[name])
    assert [each.name for each in parameters[:old]] == ARGUMENTS[name]
    assert all(each.default is not each.empty or each.kind is each.VAR_KEYWORD for each in parameters[old:])


def test_the_public_names_are_listed_and_no_others_resolve():
    assert set(gsk.__all__) >= {*ARGUMENTS, "GskError", "InputError"}
    assert all(getattr(gsk, name).__name__ == name for name in gsk.__all__)
    assert not hasattr(gsk, "Session") and isinstance(gsk.__version__, str)
    assert issubclass(gsk.InputError, gsk.GskError) and issubclass(gsk.InputError, ValueError)


def test_the_functions_and_classes_work(tmp_path):
    run = gsk.simulate(
        gsk.Settings(profile="multilevel", links=3), gsk.Channel(snr_db=25), blocks=1000, seed=1
    )
    assert run.reason is None and run.report()["keys"] == len(run.keys) > 0
    assert (len(run.keys[0].key_id), len(run.keys[0].material), run.keys[0].source) == (32, 32, "simulated")
    trace = gsk.read_trace(STORED / "trace.npz", columns={}, decimal=None, encoding=None)
    assert trace.readings["h12_at_1"].shape == (600, 1)
    assert gsk.replay(trace, seed=1, qam_bits=8).keys[0].source == "replayed"
    assert gsk.Settings(code=gsk.read_alist(STORED / "code.alist")) != gsk.Settings()
    assert (gsk.Settings().epoch_blocks, gsk.Settings(radio="usrp").epoch_blocks) == (16_384, 32_768)
    with pytest.raises(gsk.GskError):
        gsk.KeyStore(tmp_path).take()


def test_three_nodes_with_recorders_and_a_console_store_equal_keys(tmp_path):
    settings = gsk.Settings(epoch_blocks=1024)
    graph, air, console = (
        gr.top_block(),
        gsk.three_node_channel(gsk.frame_for(settings), gsk.Channel(), 1),
        gsk.console(3),
    )
    air.set_snr_db(25)
    air.set_doppler(None)
    nodes = [
        gsk.node(n, settings, "simulated", tmp_path / str(n), 1, 1024, 0, {"lab": "a"}) for n in (1, 2, 3)
    ]
    for port, node in enumerate(nodes):
        graph.connect(node, (air, port))
        graph.connect((air, port), node)
        graph.msg_connect(node, "keys", console, "keys")
        for other in nodes[:port] + nodes[port + 1 :]:
            graph.msg_connect(node, "control_out", other, "control_in")
    graph.msg_connect(nodes[0], "report", console, "report")
    graph.msg_connect(
        nodes[0], "estimates", gsk.estimate_exporter(1, settings, tmp_path, "simulated", 0, 10), "estimates"
    )
    graph.connect(air, gsk.sample_recorder(1, settings, tmp_path, "simulated", 0, 10))
    graph.start()
    status = console.wait()
    graph.stop()
    graph.wait()
    assert status == 0 and len({gsk.KeyStore(tmp_path / node).take(None) for node in "123"}) == 1
    assert {path.suffix for path in tmp_path.glob("node1-*")} == {".jsonl", ".sigmf-data", ".sigmf-meta"}


def test_the_other_blocks_are_made_with_their_ports(tmp_path):
    settings = gsk.Settings()
    frame, usrp, hackrf = (
        gsk.frame_for(gsk.Settings(radio=each), True) for each in ("ideal", "usrp", "hackrf")
    )
    driver = hackrf_stand_in.Driver(hackrf_stand_in.Device(131072))
    for block, inputs, outputs in (
        (gsk.channel_estimator(1, frame, 0), "late", "timing estimates heard status"),
        (gsk.ring_quantiser(1, settings, None), "estimates", "levels"),
        (gsk.sum_encoder(1, settings), "levels", "symbols"),
        (gsk.map_decoder(settings), "heard", "sums"),
        (
            gsk.key_agreement(1, settings, key_dir=tmp_path),
            "levels sums control_in",
            "control_out keys report peers done",
        ),
        (gsk.transmitter(1, frame, 0, gsk.window_for(settings, frame)), "timing symbols done", ""),
        (gsk.key_sink(tmp_path), "keys", "keys"),
        (gsk.encryptor(), "keys plaintext", "ciphertext"),
        (gsk.decryptor(), "keys ciphertext", "plaintext"),
        (gsk.hackrf_radio(hackrf, "31a7", 915e6, 10, 32, driver=driver), "", ""),
    ):
        for side, names in (("in", inputs), ("out", f"{outputs} error")):
            assert set(names.split()) <= set(
                re.findall(r"\w+", str(getattr(block.to_basic_block(), f"message_ports_{side}")()))
            )
    radio = gsk.usrp_radio(
        usrp, "31a7", 915e6, 10, 20, "internal", "internal", "", 10, driver=usrp_stand_in.Driver()
    )
    assert radio.to_basic_block().message_port_is_hier_out(pmt.intern("late"))


def test_the_dashboard_has_a_widget(tmp_path):
    program = "from PyQt5 import QtWidgets as W; from gnuradio import gsk; app = W.QApplication([]); "
    program += "assert isinstance(gsk.dashboard(gsk.Settings()).widget, W.QWidget)"
    Sandbox(tmp_path).run(sys.executable, "-c", program, QT_QPA_PLATFORM="offscreen")


def test_a_type_checker_sees_the_api(tmp_path):
    link_package(tmp_path / "packages")
    (tmp_path / "user.py").write_text(
        "import gnuradio.gsk as gsk\n"
        "gsk.simulate(gsk.Settings().replace(radio='usrp'), gsk.Channel(snr_db=25)).keys[0].material.hex()\n"
        "gsk.Settings(qam_bits='ten')\n"
        "gsk.setings\n"
    )
    command = [sys.executable, "-m", "mypy", "--ignore-missing-imports", "user.py"]
    done = subprocess.run(
        command, cwd=tmp_path, env={"PYTHONPATH": str(tmp_path / "packages")}, capture_output=True, text=True
    )
    assert re.findall(r"user.py:(\d+): error", done.stdout) == ["3", "4"], done.stdout
