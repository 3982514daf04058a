"""Each yml, as GRC itself reads it, against the Python that it stands for."""

import ast
import inspect
import re
import runpy
import socket
from contextlib import ExitStack

import hackrf_stand_in
import pmt
import pytest
import usrp_stand_in
import yaml
from gnuradio import gr, gsk
from gnuradio.grc.core import Constants, schema_checker
from gnuradio.grc.core.Config import Config
from gnuradio.grc.core.platform import Platform
from gnuradio.gsk.cli.main import run
from sandbox import CHECKOUT, stock_blocks_in_use

FILES = {path.name.split(".")[0].removeprefix("gsk_"): path for path in (CHECKOUT / "grc").iterdir()}
NAMES = sorted(FILES)
STAND_INS = {
    "usrp_radio": usrp_stand_in.Driver,
    "hackrf_radio": lambda: hackrf_stand_in.Driver(hackrf_stand_in.Device(131072)),
}
PRIVATE_ARGUMENTS = {"inspect", "keys", "paced", "driver", "clock"}
PRIVATE_PORTS = {"inspection", "tick", "system"}


def described(name):
    return yaml.safe_load(FILES[name].read_text())


def target_of(name):
    return gsk.Settings if name == "settings" else getattr(gsk, name)


@pytest.fixture(scope="module")
def place(tmp_path_factory):
    """Puts a block on an empty canvas."""
    with pytest.MonkeyPatch.context() as patch:
        # GNU Radio 3.10.5 reads the first, and 3.10.12 the second.
        cache = str(tmp_path_factory.mktemp("grc") / "cache.json")
        for name in ("CACHE_FILE", "CACHE_FILE_NAME"):
            patch.setattr(Constants, name, cache, raising=False)
        wanted = (
            {"install_prefix": gr.prefix()}
            if "install_prefix" in inspect.signature(Config).parameters
            else {}
        )
        platform = Platform(version=gr.version(), **wanted)
        platform.build_library([str(path) for path in (*stock_blocks_in_use(), *FILES.values())])

    def place(name, **values):
        graph = platform.make_flow_graph()
        graph.options_block.params["generate_options"].set_value("qt_gui")
        block = graph.new_block(f"gsk_{name}")
        for key, value in {"id": "placed", **values}.items():
            block.params[key].set_value(value)
        graph.rewrite()
        graph.validate()
        return block

    return place


def errors_of(block):
    return [message for element, message in block.iter_error_messages() if not element.is_port]


def call_of(block):
    code = block.templates.render("var_make" if block.is_variable else "make")
    return ast.parse(code).body[0].value


def evaluate(expression):
    return eval(ast.unparse(expression), {"gsk": gsk})


def arguments_of(block):
    return {keyword.arg: evaluate(keyword.value) for keyword in call_of(block).keywords}


def test_every_public_block_is_in_grc_and_every_public_name_in_the_reference():
    blocks = {name for name in dir(gsk) if name.islower() and inspect.isclass(getattr(gsk, name))}
    assert blocks | {"settings"} == set(FILES)
    reference = (CHECKOUT / "docs/api.md").read_text()
    assert [name for name in dir(gsk) if f"`{name}" not in reference] == []


@pytest.mark.parametrize("name", NAMES)
def test_a_block_passes_each_public_argument_and_has_pythons_defaults(place, name):
    block = place(name)
    assert errors_of(block) == []
    assert evaluate(call_of(block).func) is target_of(name)
    parameters, given = inspect.signature(target_of(name)).parameters, arguments_of(block)
    assert set(given) == set(parameters) - PRIVATE_ARGUMENTS
    defaults = {key: parameters[key].default for key in given.keys() - {"window"}}
    defaults = {key: value for key, value in defaults.items() if value is not inspect.Parameter.empty}
    assert {key: given[key] for key in defaults} == defaults


@pytest.mark.parametrize("name", NAMES)
def test_a_block_is_labelled_and_documents_each_parameter_and_port(name):
    block = described(name)
    assert schema_checker.Validator(schema_checker.BLOCK_SCHEME).run(block)
    assert (block["id"], block["category"]) == (f"gsk_{name}", "[Group Secret Key]")
    terms = [parameter["label"] for parameter in block.get("parameters", [])]
    for side, usual in (("inputs", "in"), ("outputs", "out")):
        terms += [port.get("id") or port.get("label", usual) for port in block.get(side, [])]
    terms = [re.sub(r"^node \d$", "node 1, node 2 and on", term) for term in terms]
    assert [term for term in terms if f"\n- {term}: " not in block["documentation"]] == []
    used = str(block["templates"])
    assert all(each["id"] in used or each["id"] == "extra_ports" for each in block.get("parameters", []))


def message_ports(block, side):
    if isinstance(block, gr.hier_block2):
        is_port = getattr(block.to_basic_block(), f"message_port_is_hier_{side}")
        named = {port.get("id") for name in NAMES for port in described(name).get(f"{side}puts", [])}
        return {port for port in named - {None} if is_port(pmt.intern(port))}
    ports = getattr(block.to_basic_block(), f"message_ports_{side}")()
    return {str(pmt.vector_ref(ports, index)) for index in range(pmt.length(ports))} - PRIVATE_PORTS


@pytest.mark.parametrize("name", sorted({*NAMES} - {"settings", "dashboard"}))
def test_a_block_made_with_its_defaults_has_the_ports_that_grc_shows(place, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    values = {}
    if name == "control_link":
        assert run(["init", "testbed"]) == 0
        with ExitStack() as held:
            free = [held.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(3)]
            values["addresses"] = str([f"127.0.0.1:{each.getsockname()[1]}" for each in free])
    placed = place(name, **values)
    on_stand_in = (
        {"driver": STAND_INS[name](), "serial": "31a7", "frequency": 915e6} if name in STAND_INS else {}
    )
    block = target_of(name)(**arguments_of(placed) | on_stand_in)
    for side, shown in (("in", placed.sinks), ("out", placed.sources)):
        assert {port.key for port in shown if port.domain == "message"} == message_ports(block, side)
        streams = getattr(block.to_basic_block(), f"{side}put_signature")().max_streams()
        assert sum(port.domain == "stream" and not port.hidden for port in shown) == streams
    if name == "control_link":
        block.start()
        block.stop()


@pytest.mark.parametrize("name", ["three_node_channel", "bursts_to_streams"])
@pytest.mark.parametrize("nodes", [2, 5, 8])
def test_a_channel_shows_a_pair_of_ports_for_each_node_under_its_number(place, name, nodes):
    placed = place(name, settings=f"gsk.Settings(nodes={nodes}, radio='usrp')")
    assert errors_of(placed) == []
    for ports in (placed.active_sinks, placed.active_sources):
        assert [(port.key, port.name) for port in ports] == [(str(n), f"node {n + 1}") for n in range(nodes)]


def test_the_settings_block_and_the_manual_are_as_the_code_declares_them():
    script = runpy.run_path(str(CHECKOUT / "scripts/generate.py"))
    texts = script["generated"]()
    assert [path.name for path, text in texts.items() if path.read_text() != text] == [], (
        "run scripts/generate.py"
    )
    assert [name for name in script["parts"]() if f"generated: {name} " not in "".join(texts.values())] == []


def test_on_a_radio_the_parts_take_the_real_frame_and_no_window(place):
    on_hackrf = {"settings": "gsk.Settings(radio='hackrf', profile='pooled')", "source": "radio"}
    sender = arguments_of(place("transmitter", **on_hackrf))
    assert (sender["frame"].buffer, sender["window"]) == (131072, 0)
    assert arguments_of(place("channel_estimator", **on_hackrf))["frame"] == sender["frame"]
    assert arguments_of(place("hackrf_radio"))["frame"] == sender["frame"]
    assert arguments_of(place("transmitter"))["window"] > gsk.Settings().epoch_blocks


@pytest.mark.parametrize(
    ("name", "values", "cause"),
    [
        ("settings", {"qam_bits": 7}, "qam_bits"),
        (
            "settings",
            {"profile": "paper", "links": 3},
            "three links need pooled or the sealed or multilevel profile",
        ),
        ("settings", {"profile": "seal"}, "profile must be one of"),
        ("node", {"node": 4}, "node in"),
        ("node", {"source": "radio", "seed": 1}, "seed is None"),
        ("node", {"settings": "'sealed'"}, "Settings"),
        ("three_node_channel", {"snr_db": "(20, 20)"}, "snr_db"),
        ("three_node_channel", {"doppler": 50}, "doppler"),
        ("bursts_to_streams", {"settings": "gsk.Settings()"}, "is_ideal"),
        ("usrp_radio", {"frequency": 915}, "frequency"),
        ("hackrf_radio", {"settings": "gsk.Settings()"}, "hackrf"),
        ("hackrf_radio", {"tx_gain": 48}, "tx_gain"),
        ("control_link", {"addresses": "['a:1']"}, "addresses"),
    ],
)
def test_a_bad_value_turns_the_block_red_with_its_cause(place, name, values, cause):
    assert cause in " ".join(errors_of(place(name, **values)))
