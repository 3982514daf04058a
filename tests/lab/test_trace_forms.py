"""Traces of any nodes, and the files that two-party testbeds save."""

import shlex
from itertools import combinations

import numpy as np
import pytest
from gnuradio.gsk.core.errors import InputError
from gnuradio.gsk.formats.traces.reader import read_trace
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat
from scipy.signal import lfilter

ROWS = 60
_rng = np.random.default_rng(0)
_level = _rng.normal(-80, 6, ROWS)
A, B = np.round(_level + _rng.normal(0, 1, (2, ROWS)))
E, OTHER = np.round(_rng.normal(-90, 6, (2, ROWS)))
SEQ = np.arange(ROWS) + 7
TIME = 0.25 * np.arange(ROWS) + 3
CLOCK = [f"23:59:{50 + t:06.3f}" if t < 10 else f"00:00:{t - 10:06.3f}" for t in TIME]
CSI_A, CSI_B, CSI_E = np.round(_rng.normal(size=(3, ROWS, 30)) + 1j * _rng.normal(size=(3, ROWS, 30)), 3)


def text(header, *columns, delimiter=","):
    rows = [delimiter.join(map(str, row)) for row in zip(*columns, strict=True)]
    return "\n".join([header] * bool(header) + rows) + "\n"


@pytest.fixture(scope="module")
def save(tmp_path_factory):
    folder = tmp_path_factory.mktemp("forms")

    def saved(content, name="trace.csv"):
        path = folder / name
        if isinstance(content, str):
            path.write_text(content)
        elif name.endswith(".mat"):
            savemat(path, content)
        elif name.endswith(".npz"):
            np.savez(path, **content)
        else:
            np.save(path, content)
        return path

    return saved


def assert_ends(trace, *expected):
    roles = ["h12_at_1", "h12_at_2", "h1e_at_e", "h2e_at_e"][: len(expected)]
    assert list(trace.readings) == roles
    for role, values in zip(roles, expected, strict=True):
        assert_array_equal(trace.readings[role], np.reshape(values, (len(values), -1)))


def suggested(paths):
    """The mapping that the refusal prints, as a shell would split it."""
    with pytest.raises(InputError, match="unclear") as refusal:
        read_trace(paths)
    options = shlex.split(str(refusal.value).rpartition("as in ")[2])
    assert set(options[::2]) == {"--column"}
    return dict(each.split("=", 1) for each in options[1::2])


TWO_ENDS = {
    "our names": text("h12_at_2,h12_at_1", B, A),
    "any names": text("GW RSSI,ED RSSI", A, B),
    "names that say nothing": text("left;right", A, B, delimiter=";"),
    "the same name twice": text("RSSI,RSSI", A, B),
    "no header": text("", A, B),
    "no header, spaces": text("", A, B, delimiter="  "),
    "no header, a title": "Run 3 in the hall\n" + text("", A, B),
    "decimal commas": text("", A, B, delimiter=";").replace(".", ","),
    "header behind #": text("# bob alice", B, A),
    "units row": text("t,x,y\ns,dBm,dBm", TIME, A, B),
    "pandas frame": text(",0,1", range(ROWS), A, B),
    "unnamed sequence": text("", SEQ, A, B),
    "unnamed time last": text("", A, B, TIME + 1.7e9),
    "newest first": text("time,alice,bob", TIME[::-1], A[::-1], B[::-1]),
    "Bob first": text("Seq,BOB,ALICE", SEQ, B, A),
    "run together": text("RSSIbob,rssialice,Timestamp", B, A, CLOCK),
    "letters": text("rssi_B,rssi_A", B, A),
    "SNR beside": text("alice_snr,alice_rssi,bob_snr,bob_rssi", E, A, OTHER, B),
    "filtered beside": text("gw_rssi_filtered,gw_rssi,ed_rssi", E, A, B),
    "positions beside": text(
        "Time,id,Latitude,# Sats,note,ED RSSI,GW RSSI", CLOCK, SEQ, E, OTHER, "x" * ROWS, A, B
    ),
    "names of other things": text("position 1,position 2", A, B),
    "two words for one thing": text("gateway RSSI,node power", A, B),
    "a row for each end": text(
        "seq,alice,bob", SEQ.repeat(2), np.c_[A, A * np.nan].ravel(), np.c_[B * np.nan, B].ravel()
    ),
    "a constant beside": text("x,y,z", A, [14] * ROWS, B),
}


@pytest.mark.parametrize("form", TWO_ENDS)
def test_two_ends_are_found_under_any_names(save, form):
    trace = read_trace(save(TWO_ENDS[form]))
    assert_ends(trace, A, B)
    assert trace.nodes == 2


def test_the_remark_says_which_column_was_taken_for_what(save):
    path = save(text("seq,GW RSSI,ED RSSI,Eve,Latitude", SEQ, A, B, E, OTHER))
    assert read_trace(path).remarks == (
        f"{path}: took 'GW RSSI' as h12_at_1, 'ED RSSI' as h12_at_2, 'Eve' as h1e_at_e, 'seq' as sequence. "
        "Not used: 'Latitude'",
    )


@pytest.mark.parametrize(
    "header",
    [
        "Alice,Bob,Eve",
        "rssi_a,rssi_b,rssi_e",
        "hAB,hBA,hAE",
        "alice,bob,RSSIeve",
        "x,y,Mallory",
        "x,y,eve_pos1",
    ],
)
def test_eves_column_is_never_an_end_and_never_dropped(save, header):
    names = header.split(",")
    assert_ends(read_trace(save(text(",".join([names[2], *names[:2]]), E, A, B))), A, B, E)


def test_eve_may_have_a_column_for_each_end(save):
    assert_ends(read_trace(save(text("alice,bob,eve_bob,eve_alice", A, B, OTHER, E))), A, B, E, OTHER)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (text("seq,rssi", SEQ, A), "only 'rssi' can be an end.*'seq' holds a sequence"),
        (text("", SEQ, A), "'1' holds a sequence"),
        (text("", SEQ % 8, A), "'1' holds a sequence"),
        (text("", np.random.default_rng(1).permutation(ROWS * 2), [*A, *B]), "'1' holds a sequence"),
        (text("foo,bar", A, TIME), "'bar' holds a time"),
        (text("", CLOCK, A), "'1' holds a time"),
        (text("alice,eve", A, E), "'eve' is Eve's"),
        (text("rssi,snr", A, B), "unclear.*look like one radio's"),
        (text("node,rssi", SEQ % 2, A), "unclear"),
        (text("rssi,rssi_smoothed", A, B), "unclear"),
        (text("rssi_ant1,rssi_ant2", A, B), "unclear"),
        (text("re,im", A, B), "only 're..im' can be an end"),
        (text("alice_rssi,bob_rssi,other_rssi", A, B, E), "unclear.*eavesdropper"),
        (text("alice,bob", A, A), "the same data"),
        (text("alice,bob", np.tile(A, 5)[2:], np.tile(A, 5)[:-2]), "the same data"),
        (text("h12_at_1,h12_at_2", A, A), "the same data"),
        (text("alice,bob", np.tile(A, 5), 10 ** (np.tile(A, 5) / 20)), "the same data"),
        (text("alice,bob,eve", A, B, ["weak"] * ROWS), "'eve' looks like an eavesdropper.*holds text"),
        (text("alice,bob", A, B) + "x,-70\n", "line 62: 'alice' .* is 'x', which is not a number"),
        ("alice,bob\nx,-70\n" + text("", A, B), "line 2: 'alice' .* is 'x'"),
        ("#DIV/0!,-70\n" + text("", A, B), "line 1: '1' .* is '#DIV/0!'"),
        (text("alice,bob", A, B) + "-70\n", "line 62: the row has 1 cell"),
        (text("alice,bob,eve", A, B), "line 2: the row has 2 cells"),
        (text("", A, B) + "-70,inf\n", "line 61: h12_at_2 is infinite"),
        (text("seq,a,b", SEQ, A, B) + "900000000,-70,-71\n", "line 62: .* jumps from 66 to 900000000"),
        (text("seq,a,b", SEQ, A, B) + ",-70,-71\n", "line 62: sequence is missing"),
        (text("time,a,b", CLOCK, A, B) + "noon,-70,-71\n", "line 62: the time is 'noon'"),
        (text("h12_at_1,h12_at_3", A, B), "lacks h12_at_2.*--column h12_at_2=h12_at_3"),
        (text("h13_at_1,h13_at_3", A, B), "any other link of node 2"),
        (text("alice,bob", A, [""] * ROWS), "every reading of h12_at_2 is lost"),
        ("alice,bob\n", "no readings"),
        ("# trace_version: 2\n" + text("", A, B), "version 2"),
    ],
    ids=lambda each: each[:24],
)
def test_what_is_no_pair_of_ends_is_refused_with_the_cause(save, content, cause):
    with pytest.raises(InputError, match=rf"trace\.csv.*{cause}"):
        read_trace(save(content))


@given(
    st.integers(0, 999),
    st.sampled_from([0, 0.99, 0.9999]),
    st.sampled_from([(1, -80), (1, 90), (5000, 50000)]),
    st.sampled_from([80, 400]),
)
def test_rounded_readings_are_never_taken_for_a_counter(save, seed, memory, scale, rows):
    rng = np.random.default_rng(seed)
    fading = lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=rows))
    ends = np.round(scale[0] * (fading + rng.normal(0, 0.3, (2, rows))) + scale[1])
    assert_ends(read_trace(save(text("", *ends))), *ends)


def test_rounded_ends_with_little_noise_are_no_copy_of_each_other(save):
    rng = np.random.default_rng(4)
    ends = np.round(rng.normal(-80, 5, 400) + rng.normal([[0], [2.5]], 0.05, (2, 400)))
    assert_ends(read_trace(save(text("", *ends))), *ends)


def test_a_sequence_column_cannot_be_mapped_to_an_end(save):
    with pytest.raises(InputError, match="'n' holds a sequence, so it cannot be h12_at_1"):
        read_trace(save(text("n,x", SEQ, A)), columns={"h12_at_1": "n", "h12_at_2": "x"})


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("trace.csv", text("", A, B, E)),
        ("trace.csv", text("it's $HOME,a=b,`x` y", A, B, E)),
        ("trace.csv", text("RSSI,RSSI,RSSI", A, B, E)),
        ("trace.npy", np.c_[A, B, E]),
        ("trace.mat", {"data": np.c_[SEQ, A, B, E]}),
        ("trace.npz", {"x": A, "y": B, "z": E}),
    ],
    ids=range(6),
)
def test_the_option_printed_for_an_unclear_file_reads_it(save, name, content):
    path = save(content, name)
    assert_ends(read_trace(path, columns=suggested(path)), A, B, E)


ARRAYS = {
    "columns.npy": np.c_[A, B],
    "rows.npy": np.array([A, B], np.int8),
    "timed.npy": np.c_[TIME, A, B],
    "fields.npy": np.rec.fromarrays([B, SEQ, A], names="bob,seq,alice"),
    "matrix.mat": {"rssi": np.c_[A, B], "fs": 10, "note": "hall"},
    "variables.mat": {"RSSI_Bob": B, "RSSI_Alice": A, "t": TIME, "carrier": 868e6},
    "structs.mat": {"bob": {"rssi": B, "seq": SEQ}, "alice": {"rssi": A, "seq": SEQ}},
    "tables.mat": {"gw": np.c_[SEQ, A], "ed": np.c_[SEQ, B]},
    "unnamed.npz": {"arr_0": A, "arr_1": B[:, None]},
}


@pytest.mark.parametrize("name", ARRAYS)
def test_the_ends_may_be_the_columns_of_a_matrix_or_a_variable_each(save, name):
    assert_ends(read_trace(save(ARRAYS[name], name)), A, B)


def test_two_long_lines_are_the_two_ends(save):
    ends = np.tile(A, 6), np.tile(B, 6)
    assert_ends(read_trace(save(text("", *np.transpose(ends)))), *ends)


def numbered(stem, count=30):
    return ",".join(stem.format(k) for k in range(count))


def in_parts(csi):
    return np.stack([csi.real, csi.imag], axis=2).reshape(ROWS, -1).T


CSI = {
    "variables": {"t.mat": {"csi_bob": CSI_B, "csi_alice": CSI_A, "rssi_alice": E, "rssi_bob": OTHER}},
    "subcarriers by packets": {"t.npz": {"ap": CSI_A.T, "sta": CSI_B.T, "subcarrier": np.arange(30)}},
    "one cube": {"t.npy": np.array([CSI_A, CSI_B])},
    "one antenna": {"t.mat": {"H_A": CSI_A[:, None], "H_B": CSI_B[:, None]}},
    "parts": {"t.npz": {"a_re": CSI_A.real, "a_im": CSI_A.imag, "b_re": CSI_B.real, "b_im": CSI_B.imag}},
    "a file an end": {"one.npy": CSI_A, "two.mat": {"csi": CSI_B, "rssi": E}},
    "text an end": {"one.csv": text("", *CSI_A.T), "two.csv": text(f"seq,{numbered('sc{}')}", SEQ, *CSI_B.T)},
    "wide": {"t.csv": text(f"{numbered('Alice{}')},{numbered('Bob{}')}", *CSI_A.T, *CSI_B.T)},
    "wide, in any order": {
        "one.csv": text(",".join(f"sc{k}" for k in range(30)[::-1]), *CSI_A.T[::-1]),
        "two.npy": CSI_B,
    },
    "wide in parts": {
        "t.csv": text(
            f"{numbered('a{0}_re,a{0}_im')},{numbered('b{0}_re,b{0}_im')}", *in_parts(CSI_A), *in_parts(CSI_B)
        )
    },
    "a row a subcarrier": {
        "t.csv": text(
            "packet,subcarrier,alice,bob",
            SEQ.repeat(30),
            np.tile(range(30), ROWS),
            CSI_A.ravel(),
            CSI_B.ravel(),
        )
    },
}


@pytest.mark.parametrize("form", CSI)
def test_csi_is_read_as_packets_by_subcarriers(save, form):
    assert_ends(read_trace([save(content, name) for name, content in CSI[form].items()]), CSI_A, CSI_B)


def test_a_range_of_columns_can_be_mapped_to_an_end(save):
    path = save(text("", *CSI_A.T, *CSI_B.T))
    assert_ends(read_trace(path, columns={"h12_at_1": "1..30", "h12_at_2": "31..60"}), CSI_A, CSI_B)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("t.npy", CSI_A, "only 'array' can be an end.*If each end has a file, give both"),
        ("t.npy", np.array([{}]), "pickled"),
        ("t.mat", {"alice": CSI_A, "bob": CSI_B[:, :20]}, r"\(60, 20\)"),
        ("t.mat", {"alice": CSI_A, "bob": CSI_A.conj()}, "the same data"),
        (
            "t.mat",
            {"hall": np.c_[A, B], "yard": np.c_[E, OTHER]},
            "unclear.*h12_at_1=hall:1 .*h12_at_2=hall:2",
        ),
        ("t.mat", {"alice": A, "bob": B, "eve": np.array([{"x": 1}])}, "eavesdropper"),
        ("t.npz", {"alice": np.ones((60, 3, 30)), "bob": np.ones((60, 3, 30))}, r"not \(blocks,\) or"),
    ],
    ids=range(7),
)
def test_arrays_that_are_no_pair_of_ends_are_refused(save, name, content, cause):
    with pytest.raises(InputError, match=cause):
        read_trace(save(content, name))


def test_an_npy_file_is_held_to_the_limit_before_it_is_read(tmp_path):
    with (tmp_path / "t.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f8", "fortran_order": False, "shape": (10**9, 2)}
        )
    with pytest.raises(InputError, match="over the limit"):
        read_trace(tmp_path / "t.npy")


@pytest.mark.parametrize(
    ("name", "times", "rate"),
    [
        ("time (s)", TIME, 4),
        ("t_ms", TIME * 1000, 4),
        ("timestamp", TIME + 1.7e9, 4),
        ("timestamp", (TIME + 1.7e9) * 1e3, 4),
        ("when", CLOCK, 4),
        ("when", [f"2024-03-01T10:00:{t:06.3f}+01:00" for t in TIME], 4),
        ("when", [f"3/1/2024 1:00:{int(t):02} PM" for t in TIME], 4),
        ("time", TIME, 0),
        ("timestamp", TIME * 1e6 + 1.7e9, 0),
    ],
    ids=range(9),
)
def test_times_give_the_probing_rate_only_where_their_unit_is_clear(save, name, times, rate):
    trace = read_trace(save(text(f"{name},a,b", times, A, B)))
    assert_ends(trace, A, B)
    assert_allclose(trace.probe_rate, rate, rtol=0.01)


def test_rows_are_never_sorted_by_a_duration(save):
    durations = np.random.default_rng(2).random(ROWS)
    assert_ends(read_trace(save(text("airtime,a,b", durations, A, B))), A, B)


@pytest.mark.parametrize("label", ["seq", "time"])
def test_rows_that_a_label_skips_are_lost_unless_the_label_is_turned_off(save, label):
    kept = ~np.isin(np.arange(ROWS), [4, 20, 21])
    path = save(text(f"{label},a,b", SEQ[kept], A[kept], B[kept]))
    assert_ends(read_trace(path), np.where(kept, A, np.nan), np.where(kept, B, np.nan))
    assert_ends(read_trace(path, columns={"sequence": "none", "time": "none"}), A[kept], B[kept])


@pytest.mark.parametrize(
    "links", [[(1, 2), (2, 3)], [(1, 4), (2, 4), (3, 4)], list(combinations(range(1, 9), 2))]
)
def test_the_nodes_follow_from_the_links(save, links):
    names = [f"h{i}{j}_at_{end}" for i, j in links for end in (i, j)] + [f"h{links[-1][1]}e_at_e"]
    values = np.random.default_rng(3).normal(size=(len(names), 9))
    trace = read_trace(save(text(",".join(names), *values)))
    assert trace.nodes == links[-1][1]
    assert_array_equal([trace.readings[name][:, 0] for name in names], values)


def test_nothing_is_inferred_about_a_file_with_the_papers_star(save):
    header = "seq,time_s,h12_at_1,h12_at_2,h13_at_1,h13_at_3,h14_at_1"
    trace = read_trace(save(text(header, SEQ[::-1] ** 2, TIME, A, A, E, OTHER, "x" * ROWS)))
    assert_array_equal(np.hstack(list(trace.readings.values())), np.c_[A, A, E, OTHER])
    assert (trace.nodes, trace.probe_rate) == (3, 0)
    assert "Not used: 'seq', 'time_s', 'h14_at_1'" in trace.remarks[0]
    assert "h12_at_1 and h12_at_2 hold the same data" in trace.remarks[1]


@settings(max_examples=40)
@given(
    st.permutations([("Alice", A), ("bob", B), ("EVE", E), ("seq no", SEQ), ("time", CLOCK), ("lat", OTHER)]),
    st.sampled_from([",", ";", "\t", "|", ", "]),
    st.sampled_from(["", "Hall, run 2\n", "# 868 MHz\n\n"]),
)
def test_named_columns_read_the_same_in_any_order_and_layout(save, columns, delimiter, title):
    names, values = zip(*columns, strict=True)
    assert_ends(read_trace(save(title + text(delimiter.join(names), *values, delimiter=delimiter))), A, B, E)


SHORT = [
    "t,gw,ed\n1,-70,-71\n2,-75,-74\n3,-72,-73\n5,-79,-78\n",
    "-70 -71\n-75 -74\n",
    "10:00:01;1,5;2\n10:00:02;1;3\n",
]


@settings(max_examples=200)
@given(
    st.sampled_from(SHORT),
    st.integers(0, 50),
    st.integers(0, 6),
    st.text(',;:\t\n "#.()+-eij019né', max_size=8),
)
def test_any_damage_to_two_party_text_gives_two_ends_or_an_input_error(save, clean, position, cut, junk):
    try:
        trace = read_trace(save(clean[:position] + junk + clean[position + cut :]))
    except InputError as error:
        assert "trace.csv" in str(error)
    else:
        assert trace.readings["h12_at_1"].shape == trace.readings["h12_at_2"].shape


@given(st.sampled_from(["timed.npy", "structs.mat"]), st.integers(0, 400), st.integers(0, 255))
def test_any_changed_byte_of_two_party_arrays_gives_two_ends_or_an_input_error(save, name, position, byte):
    path = save(ARRAYS[name], name)
    content = bytearray(path.read_bytes())
    content[position] = byte
    path.write_bytes(content)
    try:
        trace = read_trace(path)
    except InputError as error:
        assert name in str(error)
    else:
        assert trace.readings["h12_at_1"].shape == trace.readings["h12_at_2"].shape
