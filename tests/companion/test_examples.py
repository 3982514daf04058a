"""The examples, compiled by grcc. Those for hardware are read, and never run."""

import ast
import re
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
import yaml
from gnuradio import gsk
from gnuradio.gsk.cli.companion import command
from sandbox import CHECKOUT, EXAMPLES, GSK, Sandbox, assert_equal_keys, stored_keys

pytestmark = pytest.mark.timeout(600)


@pytest.fixture
def box(tmp_path):
    return Sandbox(tmp_path)


@pytest.fixture(scope="module")
def scripts(tmp_path_factory):
    box = Sandbox(tmp_path_factory.mktemp("scripts"))
    done = box.run(GSK, "companion", "--compile", ".", *EXAMPLES)
    assert "Traceback" not in done.stderr
    return box.folder


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_every_example_compiles_and_companion_names_it(scripts, example):
    compile((scripts / f"{example.stem}.py").read_text(), example.name, "exec")
    assert example.stem in command.help


@pytest.mark.parametrize(
    ("options", "raw_bits_per_block"), [((), 2), (("--profile", "multilevel", "--links", 3), 15)]
)
def test_the_separate_blocks_agree_on_keys(box, scripts, options, raw_bits_per_block):
    done = box.run(
        sys.executable, scripts / "separate_blocks.py", "--num-blocks", 1024, "--out", ".", *options
    )
    assert_equal_keys(box.folder)
    keys = stored_keys(box.folder)[0]
    assert f"of {1024 * raw_bits_per_block:,} bits" in done.stdout
    assert done.stdout.endswith(f"equal at 3 nodes: {len(keys)}\n")
    assert not any(key in done.stdout + done.stderr for key in keys)


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_every_example_fits_the_canvas_of_a_full_hd_screen(example):
    corners = [block["states"]["coordinate"] for block in yaml.safe_load(example.read_text())["blocks"]]
    assert [(x, y) for x, y in corners if not (0 <= x <= 1600 and 0 <= y <= 820)] == []


@pytest.mark.slow
@pytest.mark.parametrize(("name", "nodes"), [("two_radios", 2), ("stock_channels", 3)])
def test_an_example_ends_by_itself_without_a_warning_and_leaves_equal_keys(box, scripts, name, nodes):
    done = box.run(sys.executable, scripts / f"{name}.py", "--out", "keys")
    held = [list(gsk.KeyStore(folder).entries()) for folder in (box.folder / "keys").iterdir()]
    first = {gsk.KeyStore(folder).take() for folder in (box.folder / "keys").iterdir()}
    assert len(held) == nodes and len(first) == 1
    assert done.stdout.endswith(f"equal at {nodes} nodes: {len(held[0])}\n") and done.stderr == ""


def test_the_stock_example_has_no_channel_of_ours(scripts):
    script = (scripts / "stock_channels.py").read_text()
    assert script.count("channels.fading_model(") == 3 and "three_node_channel" not in script


def test_the_group_reads_a_message_that_eve_only_hears(box, scripts):
    message = "Señal a las seis"
    done = box.run(sys.executable, scripts / "group_message.py", "--message", message, "--out", ".")
    assert_equal_keys(box.folder)
    assert sorted(re.findall(r"(.*) reads: (.*)", done.stdout)) == [("Node 2", message), ("Node 3", message)]
    heard = bytes.fromhex(re.search(r"Eve hears: (\w+)", done.stdout)[1])
    assert len(heard) == 1 + 16 + 12 + len(message.encode()) + 16
    assert message.encode() not in heard


def test_without_a_key_the_message_stays_unsent_and_the_example_says_why(box, scripts):
    done = box.run(sys.executable, scripts / "group_message.py", "--snr-db=-10", status=3)
    assert "SNR" in done.stdout and "No key was agreed" in done.stdout
    assert "reads" not in done.stdout and "hears" not in done.stdout


@pytest.mark.slow
def test_the_dashboard_counts_equal_keys_and_follows_its_sliders(box, scripts):
    user = Path(__file__).with_name("dashboard_user.py")
    box.run(
        sys.executable,
        user,
        CHECKOUT / "grc/gsk_dashboard.block.yml",
        PYTHONPATH=scripts,
        QT_QPA_PLATFORM="offscreen",
    )
    keys = stored_keys(box.folder)
    common = min(map(len, keys))
    assert common and keys[0][:common] == keys[1][:common] == keys[2][:common]


@pytest.mark.parametrize("radio", ["usrp", "hackrf"])
def test_a_hardware_example_takes_the_node_number_and_has_no_frequency_of_its_own(scripts, radio):
    script = (scripts / f"{radio}_node.py").read_text()
    parts = list(ast.walk(ast.parse(script)))
    calls = {
        ast.unparse(part.func): {keyword.arg: ast.unparse(keyword.value) for keyword in part.keywords}
        for part in parts
        if isinstance(part, ast.Call)
    }
    node = calls["gsk.node"]
    assert (node["node"], node["source"], node["seed"]) == ("node", "'radio'", "None")
    assert calls["gsk.control_link"]["node"] == "node"
    assert calls["gsk.Settings"]["nodes"] == "len(addresses.split(','))"
    assert calls["gsk.Settings"]["radio"] == repr(radio)
    assert calls[f"gsk.{radio}_radio"]["frequency"] == "frequency"
    assert re.search(r"def __init__\(self.* frequency=0,", script) and '"--node"' in script


@contextmanager
def started(*command, **options):
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


def test_companion_opens_an_example_by_name_on_this_python(box):
    with started("Xvfb", "-displayfd", "1", "-nolisten", "tcp") as screen:
        environment = box.environment | {"DISPLAY": f":{int(screen.stdout.readline())}", "NO_AT_BRIDGE": "1"}
        with started(GSK, "companion", "dashboard", env=environment, stderr=subprocess.STDOUT) as editor:
            log = ""
            while ">>> Done" not in log and (line := editor.stdout.readline()):
                log += line
            program = Path(f"/proc/{editor.pid}/cmdline").read_text().split("\0")[0]
    assert re.search(r'Loading: ".*dashboard.grc"\s+>>> Done', log), log
    assert not re.search("Error|not found|Traceback", log), log
    assert Path(program).parent == GSK.parent


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        (["dashbord"], 2, "neither a file nor an example (dashboard, "),
        (["--compile", "out"], 2, "needs a flowgraph"),
        ([], 1, "DISPLAY is not set"),
    ],
)
def test_companion_refuses_with_the_cause(box, arguments, status, cause):
    assert cause in box.run(GSK, "companion", *arguments, status=status).stderr


def test_a_flowgraph_with_a_bad_setting_does_not_compile(box):
    (example,) = (path for path in EXAMPLES if path.stem == "separate_blocks")
    (box.folder / "bad.grc").write_text(example.read_text().replace("qam_bits: '10'", "qam_bits: '7'"))
    assert "qam_bits" in box.run(GSK, "companion", "--compile", "out", "bad.grc", status=2).stdout
