"""The two file formats, and their limits."""

import json
import re
import resource
import shutil
import stat
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pytest
import sigmf
from gnuradio.gsk.core.errors import GskError, InputError
from gnuradio.gsk.core.settings import Settings
from gnuradio.gsk.formats.recordings import spool
from gnuradio.gsk.formats.recordings.exports import ExportWriter, read_export
from gnuradio.gsk.formats.recordings.samples import Recording, RecordingWriter
from gnuradio.gsk.formats.recordings.spool import Origin
from gnuradio.gsk.phy.signals import Chunk
from hypothesis import example, given, settings
from hypothesis import strategies as st
from recorded_files import exported, one_run
from testbed import wait_until

ORIGIN = Origin.of(2, Settings(radio="usrp"), "radio", 915e6)
TODAY = 1_800_000_000 * 8_000_000 + 1


def ramp(start, count, **marks):
    return Chunk(start, (np.arange(count) + start % 1000 * 1j).astype(np.complex64), **marks)


def recorded(folder, *chunks):
    writer = RecordingWriter(folder, ORIGIN, 1)
    for chunk in chunks:
        writer.add(chunk)
    writer.checkpoint()
    return max(folder.glob("*.sigmf-meta"), key=lambda path: path.stat().st_mtime_ns)


def test_sigmf_itself_validates_and_reads_a_recording_whose_gaps_are_captures(tmp_path):
    chunks = [
        ramp(TODAY, 100),
        ramp(TODAY + 100, 50),
        ramp(TODAY + 157, 30),
        ramp(TODAY + 187, 9, overflows=2),
    ]
    meta = recorded(tmp_path, *chunks)
    theirs = sigmf.sigmffile.fromfile(meta)
    theirs.validate()
    assert np.array_equal(theirs.read_samples(), np.concatenate([chunk.samples for chunk in chunks]))
    assert theirs.get_global_field("core:sample_rate") == 1e6
    assert [
        (each["core:sample_start"], each["core:global_index"] - TODAY, each["core:frequency"])
        for each in theirs.get_captures()
    ] == [(0, 0, 915e6), (150, 157, 915e6), (180, 187, 915e6)]
    ours = Recording(meta)
    assert ours.origin == ORIGIN
    assert [(each.start - TODAY, each.end - TODAY, each.overflows) for each in ours.chunks()] == [
        (0, 150, 0),
        (157, 187, 0),
        (187, 196, 2),
    ]


def test_an_export_is_strict_json_and_gives_back_every_value_and_loss(tmp_path):
    batch = one_run(0, 200, first_block=512)[3]
    batch.values[7, 1] = batch.noise[9, 0] = np.nan
    path = exported(tmp_path, 3, Settings(), batch)
    header, line = (json.loads(each, parse_constant=pytest.fail) for each in path.read_text().splitlines())
    assert (header["version"], header["node"], line["real"][7][1]) == (2, 3, [None])
    _, (back,) = read_export(path)
    assert back.first_block == 512
    assert np.array_equal(back.values, batch.values, equal_nan=True)
    assert np.array_equal(back.noise, batch.noise, equal_nan=True)


def test_files_are_private_and_a_second_run_in_the_same_second_overwrites_none(tmp_path, monkeypatch):
    monkeypatch.setattr(spool.time, "gmtime", lambda: (2026, 1, 2, 3, 4, 5, 4, 2, 0))
    folder, seen = tmp_path / "new", {}
    for run in range(2):
        recorded(folder, ramp(run, 10))
        exported(folder, 2, Settings(), one_run(run, 8)[2])
        assert all(path.read_bytes() == data for path, data in seen.items())
        seen = {path: path.read_bytes() for path in folder.iterdir()}
    assert len(seen) == 6
    assert {stat.S_IMODE(path.stat().st_mode) for path in seen} == {0o600}
    assert stat.S_IMODE(folder.stat().st_mode) == 0o700


def test_the_limit_counts_the_files_of_earlier_runs(tmp_path):
    recorded(tmp_path, ramp(0, 100_000))
    writer = RecordingWriter(tmp_path, ORIGIN, 1)
    writer.add(ramp(0, 25_000))
    with pytest.raises(GskError, match="limit of 1 MB"):
        writer.add(ramp(25_000, 1))
    assert sum(path.stat().st_size for path in tmp_path.glob("*-data")) == 1_000_000


@contextmanager
def files_end_at(size):
    """The kernel then cuts a write short and refuses the next, as on a full disk."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def test_a_write_that_fails_halfway_is_reported_and_leaves_readable_files(tmp_path):
    recorder, exporter = RecordingWriter(tmp_path, ORIGIN, 1), ExportWriter(tmp_path, ORIGIN, 1)
    recorder.add(ramp(0, 1000))
    exporter.add(one_run(0, 16)[2])
    with files_end_at(10_003), pytest.raises(GskError, match=r"cannot write .*sigmf-data"):
        recorder.add(ramp(1000, 1000))
    with files_end_at(10_003), pytest.raises(GskError, match=r"cannot write .*jsonl"):
        exporter.add(one_run(0, 256, 16)[2])
    recorder.checkpoint()
    assert Recording(next(tmp_path.glob("*-meta"))).samples == 1000
    assert [len(batch.values) for batch in read_export(next(tmp_path.glob("*.jsonl")))[1]] == [16]


def test_recording_stops_while_the_disk_still_has_room_for_keys(tmp_path, monkeypatch):
    nearly_full = shutil.disk_usage(tmp_path)._replace(free=20_000_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: nearly_full)
    with pytest.raises(GskError, match="full, or nearly so"):
        RecordingWriter(tmp_path, ORIGIN, 1).add(ramp(0, 10))
    assert not list(tmp_path.iterdir())


WRITE_FOR_EVER = """
import itertools, sys, numpy as np
from gnuradio.gsk.core.batches import Estimates
from gnuradio.gsk.phy.signals import Chunk
from gnuradio.gsk.core.settings import Settings
from gnuradio.gsk.formats.recordings.exports import *
from gnuradio.gsk.formats.recordings.samples import *
origin = Origin.of(1, Settings(), "simulated", 0)
recorder, exporter = RecordingWriter(sys.argv[1], origin, 100), ExportWriter(sys.argv[1], origin, 100)
for n in itertools.count():
    recorder.add(Chunk(2000 * n, np.full(1000, n, np.complex64)))
    exporter.add(Estimates(64 * n, np.full((64, 2, 1), n, complex), np.ones((64, 2))))
    if n % 3 == 0:
        recorder.checkpoint()
"""


def test_both_files_are_readable_after_a_kill(tmp_path):
    with subprocess.Popen([sys.executable, "-c", WRITE_FOR_EVER, tmp_path]) as process:
        try:
            wait_until(lambda: any(path.stat().st_size > 100_000 for path in tmp_path.glob("*-data")))
        finally:
            process.kill()
    chunks = list(Recording(next(tmp_path.glob("*-meta"))).chunks())
    _, batches = read_export(next(tmp_path.glob("*.jsonl")))
    assert min(len(chunks), len(batches)) >= 10
    assert all(chunk.start == 2000 * n and (chunk.samples == n).all() for n, chunk in enumerate(chunks))
    assert all((batch.values == n).all() for n, batch in enumerate(batches))


def test_what_a_crash_left_beyond_the_count_is_ignored(tmp_path):
    meta, export = recorded(tmp_path, ramp(0, 10)), exported(tmp_path, 1, Settings(), one_run(0, 8)[1])
    for path in (meta.with_suffix(".sigmf-data"), export):
        path.write_bytes(path.read_bytes() + b'{"first_')
    assert [len(chunk.samples) for chunk in Recording(meta).chunks()] == [10]
    assert len(read_export(export)[1]) == 1


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sound")
    meta = recorded(folder, ramp(0, 10), ramp(20, 10, ticket=5))
    export = exported(folder, 1, Settings(), one_run(0, 2)[1], one_run(1, 2)[1])
    return {path: path.read_bytes() for path in (meta, meta.with_suffix(".sigmf-data"), export)}


def read_with(sound, path, data):
    for each, content in (sound | {path: data}).items():
        each.write_bytes(content)
    return read_export(path) if path.suffix == ".jsonl" else list(Recording(path).chunks())


@given(st.integers(0, 2), st.floats(0, 1))
@example(index=2, share=0.01)
def test_a_file_cut_anywhere_is_called_truncated(sound, index, share):
    path, data = list(sound.items())[index]
    with pytest.raises(InputError, match=f"{path.name} is truncated"):
        read_with(sound, path, data[: round(share * (len(data) - 2))])


@settings(max_examples=150)
@given(
    st.sampled_from([0, 2]), st.integers(0, 200), st.sampled_from(['"x"', "null", "-1", "[]", "{}", "1e999"])
)
def test_any_wrong_value_is_either_harmless_or_named_with_its_file(sound, index, place, value):
    path, data = list(sound.items())[index]
    words = re.split(r"(?<=[\[ :,])(-?\d[\d.e-]*|\"[\w ]*\")(?=[,}\]])", data.decode())
    words[1 + 2 * (place % (len(words) // 2))] = value
    try:
        read_with(sound, path, "".join(words).encode())
    except InputError as error:
        assert path.name in str(error)


@pytest.mark.parametrize("index", [0, 2])
def test_a_later_version_is_refused(sound, index):
    path, data = list(sound.items())[index]
    with pytest.raises(InputError, match=r"version 3.*Upgrade"):
        read_with(sound, path, data.replace(b'version": 2,', b'version": 3,').replace(b'n": 2}', b'n": 3}'))


def test_without_sigmf_a_recording_says_what_to_install_and_an_export_works(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "sigmf", None)
    with pytest.raises(GskError, match="pip install sigmf"):
        RecordingWriter(tmp_path, ORIGIN, 1)
    assert read_export(exported(tmp_path, 1, Settings(), one_run(0, 8)[1]))[0].node == 1
