"""Files of every format open whole. Commit 46204da wrote those in `stored`.

`expected.json` is what it read from them. The larger ones are packed with xz.
The keys and credentials are throwaways.
"""

import json
import lzma
import shutil
import sys
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import gsk
from gnuradio.gsk.cli.main import run
from gnuradio.gsk.core.batches import Estimates
from gnuradio.gsk.formats.metrics import Metrics
from gnuradio.gsk.formats.recordings.samples import Recording
from gnuradio.gsk.net.transport import Network
from gnuradio.gsk.phy.flows import Run
from gnuradio.gsk.phy.parts import make_receiver
from gnuradio.gsk.protocol.events import Outcome
from gnuradio.gsk.runtime.config import load_config
from gnuradio.gsk.runtime.watch import NodeWatch
from gnuradio.gsk.store.credentials import PARTIES, read_credential
from sandbox import GSK, Sandbox, assert_equal_keys
from testbed import free_port_base

STORED = Path(__file__).with_name("stored")
EXPECTED = json.loads((STORED / "expected.json").read_text())


@pytest.fixture
def stored(tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "stored")
    for path in folder.rglob("*.xz"):
        path.with_suffix("").write_bytes(lzma.decompress(path.read_bytes()))
        path.unlink()
    return folder


def fields_of(value):
    """Every field's path, so that a later report may only add to them."""
    items = value.items() if isinstance(value, dict) else ()
    return {(name, *rest) for name, each in items for rest in {(), *fields_of(each)}}


def test_a_key_store_lists_as_it_did_and_hands_out_the_next_key(stored):
    store = gsk.KeyStore(stored / "keys")
    assert [
        {name: getattr(each, name) for name in EXPECTED["keys"][0]} for each in store.entries()
    ] == EXPECTED["keys"]
    second = json.loads((STORED / "keys/keys.jsonl").read_text().splitlines()[1])
    key = store.take()
    assert (key.key_id, key.material.hex(), key.source) == (second["key_id"], second["key"], "simulated")


@pytest.mark.parametrize("name", EXPECTED["settings"])
def test_a_configuration_keeps_the_values_that_it_ran_with(stored, name):
    assert (
        load_config(stored / "testbed" / name).settings.described().items()
        >= EXPECTED["settings"][name].items()
    )


def test_the_airs_file_and_the_credentials_load(stored):
    air = load_config(stored / "testbed/air.toml")
    assert (air.channel.snr_db, air.blocks_per_second) == ((30, 25, 20), 500)
    for owner in PARTIES:
        Network(read_credential(stored / "testbed/credentials" / owner, owner)).close()
    config = load_config(stored / "testbed/node1.toml")
    link = gsk.control_link(1, config.addresses, config.credentials, f"127.0.0.1:{free_port_base()}")
    assert link.stop()


def test_traces_exports_and_a_code_give_keys(stored):
    keys = [
        gsk.replay(stored / f"trace.{kind}", seed=1, profile="sealed").keys for kind in ("csv", "npz", "mat")
    ]
    assert keys[0] and keys[0] == keys[1] == keys[2]
    assert gsk.replay(sorted((stored / "exports").iterdir()), seed=1).keys
    assert gsk.Settings(code=gsk.read_alist(stored / "code.alist")).described()["code"] == EXPECTED["code"]


def test_a_recording_of_bursts_gives_the_same_estimates(stored):
    recording = Recording(stored / "recording/node1.sigmf-meta")
    receiver = make_receiver(Run(1, recording.origin.frame, 0))
    (batch,) = [
        each for chunk in recording.chunks() for each in receiver.push(chunk) if isinstance(each, Estimates)
    ]
    assert np.allclose([batch.values.real, batch.values.imag], EXPECTED["recording"], atol=1e-5)


def test_a_sweep_is_read_and_not_run_again(stored):
    before = (stored / "sweep/sweep.csv").read_text()
    (stored / "sweep/sweep.csv").unlink()
    options = "--vary snr-db=20,25 --blocks 600 --trials 2 --workers 1 --metric guard"
    assert run(["sweep", *options.split(), "--out", str(stored / "sweep")]) == 0
    assert (stored / "sweep/sweep.csv").read_text() == before


def test_a_ciphertext_opens():
    block, sent = gsk.decryptor(), []
    block.message_port_pub = lambda port, message: sent.append(bytes(pmt.u8vector_elements(pmt.cdr(message))))
    block._keep(gsk.Key("ab" * 16, bytes(range(32)), "simulated"))
    block._read(bytes.fromhex(EXPECTED["ciphertext"]))
    assert sent == [b"made by release 1"]


def test_reports_dumps_and_metrics_keep_their_fields(tmp_path, capsys):
    assert (
        run(["simulate", "--blocks", "700", "--seed", "1", "--json", "--dump", str(tmp_path / "new.npz")])
        == 0
    )
    assert fields_of(json.loads(capsys.readouterr().out)) >= fields_of(
        json.loads((STORED / "report.json").read_text())
    )
    old, new = np.load(STORED / "dump.npz"), np.load(tmp_path / "new.npz")
    assert all(np.array_equal(old[name], new[name]) for name in old)
    watch = NodeWatch(1, Metrics(tmp_path / "metrics.jsonl", 1))
    watch._on_outcome(Outcome(0, 64))
    watch.report("")
    lines = ((folder / "metrics.jsonl").read_text().splitlines() for folder in (STORED, tmp_path))
    assert all(fields_of(json.loads(a)) <= fields_of(json.loads(b)) for a, b in zip(*lines, strict=True))


def test_saved_flowgraphs_compile_and_the_one_with_key_sinks_stores_equal_keys(stored, tmp_path):
    box, flowgraphs = Sandbox(tmp_path), sorted((stored / "flowgraphs").iterdir())
    box.run(GSK, "companion", "--compile", ".", *flowgraphs)
    assert all((tmp_path / f"{path.stem}.py").is_file() for path in flowgraphs)
    box.run(sys.executable, "separate_blocks.py", "--num-blocks", 1024, "--out", ".")
    assert_equal_keys(tmp_path)
