"""One file for each end."""

from itertools import product

import numpy as np
import pytest
from gnuradio.gsk.core.errors import InputError
from gnuradio.gsk.formats.traces.reader import read_trace
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.signal import lfilter

ROUNDS = 600
NUMBERS = np.arange(ROUNDS)


def ends(seed=0, memory=0.0):
    """No two readings are equal, so each shows the round that it came from."""
    rng = np.random.default_rng(seed)
    level = 6 * lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=ROUNDS)) - 80
    return level + rng.normal(0, 0.5, (2, ROUNDS))


def heard(seed, lost=0.1):
    """The first and the last round reach one end at least."""
    kept = np.random.default_rng([seed, 1]).random((2, ROUNDS)) >= lost
    kept[0, 0] = kept[1, -1] = True
    return kept


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    folder = tmp_path_factory.mktemp("logs")

    def saved(name, header, *columns, rows=slice(None)):
        table = np.column_stack(columns)[rows]
        np.savetxt(folder / name, table, "%.17g", ",", header=header, comments="")
        return folder / name

    return saved


def table(trace):
    return np.hstack(list(trace.readings.values())).T


def share_paired(trace, readings, kept):
    """Of the rounds that both ends heard. No pair may be of two rounds."""
    pairs = table(trace)[:2, np.isfinite(table(trace)[:2]).all(axis=0)]
    true = dict(readings[:, kept.all(axis=0)].T)
    assert np.mean([true.get(one) == other for one, other in pairs.T]) > 0.99
    return pairs.shape[1] / len(true)


@settings(max_examples=30)
@given(
    st.integers(0, 999),
    st.sampled_from([64, 100, 256, 4096, 65536]),
    st.integers(0, 300),
    st.integers(0, 150),
)
def test_sequence_numbers_join_through_losses_wraps_repeats_and_a_late_start(
    log, seed, modulus, before_wrap, late
):
    readings, kept = ends(seed), heard(seed)
    kept[1, :late] = False
    numbers = (NUMBERS - before_wrap) % modulus
    rng = np.random.default_rng(seed)
    paths = [
        log(
            f"{end}.csv",
            "seq,rssi",
            numbers,
            readings[end],
            rows=NUMBERS.repeat(kept[end] * rng.choice([1, 1, 1, 2], ROUNDS)),
        )
        for end in (0, 1)
    ]
    assert_array_equal(table(read_trace(paths)), np.where(kept, readings, np.nan))


@pytest.mark.parametrize(
    ("seed", "offset", "drift", "memory", "uneven"),
    [
        (seed, *case)
        for seed, case in enumerate(product([0, 0.13, -2.57, 3600, -1.7e9], [1e-3, 0], [0, 0.9], [0.5, 0]))
    ],
)
def test_times_join_through_losses_offset_drift_and_uneven_probing(log, seed, offset, drift, memory, uneven):
    readings, kept, rng = ends(seed, memory), heard(seed), np.random.default_rng(seed)
    kept[1, :40] = False
    sent = np.cumsum(0.1 * (1 + uneven * rng.uniform(-1, 1, ROUNDS)))
    times = 1.7e9 + np.array([sent, sent * (1 + drift) + offset + 0.01]) + rng.normal(0, 0.002, (2, ROUNDS))
    paths = [log(f"{end}.csv", "timestamp,rssi", times[end], readings[end], rows=kept[end]) for end in (0, 1)]
    assert share_paired(read_trace(paths), readings, kept) > (0.93 if drift and uneven else 0.97)


def test_an_offset_clock_in_another_unit_is_reported(log):
    readings, kept = ends(), heard(0)
    one = log("one.csv", "time_s,rssi", NUMBERS / 10, readings[0], rows=kept[0])
    other = log("other.csv", "millis,rssi", NUMBERS * 100 + 42_000, readings[1], rows=kept[1])
    trace = read_trace([one, other])
    assert_array_equal(table(trace), np.where(kept, readings, np.nan))
    assert "by time" in trace.remarks[-1]
    assert "off by +42 s" in trace.remarks[-1]
    assert trace.probe_rate == pytest.approx(10)


def test_a_count_of_rows_does_not_outweigh_the_times(log):
    readings, kept = ends(), heard(0)
    paths = [
        log(
            f"{end}.csv", "index,time,rssi", np.cumsum(kept[end]), NUMBERS / 10, readings[end], rows=kept[end]
        )
        for end in (0, 1)
    ]
    assert share_paired(read_trace(paths), readings, kept) > 0.97


def test_counters_that_start_apart_are_aligned_by_the_readings_and_reported(log):
    readings, kept = ends(), heard(0)
    paths = [log(f"{end}.csv", "", NUMBERS + 5000 * end, readings[end], rows=kept[end]) for end in (0, 1)]
    trace = read_trace(paths)
    assert_array_equal(table(trace), np.where(kept, readings, np.nan))
    assert "where the readings agree best" in trace.remarks[-1]


def test_times_show_a_wrap_that_a_long_silence_hid(log):
    readings, kept = ends(), heard(0)
    kept[1, 200:350] = False
    paths = [
        log(f"{end}.csv", "seq,time,rssi", NUMBERS % 64, NUMBERS / 10, readings[end], rows=kept[end])
        for end in (0, 1)
    ]
    assert_array_equal(table(read_trace(paths)), np.where(kept, readings, np.nan))


def test_a_packet_logged_out_of_turn_keeps_its_place(log):
    readings, rows = ends(), NUMBERS.copy()
    rows[[255, 256, 300, 305]] = 256, 255, 305, 300
    paths = [log(f"{end}.csv", "seq,rssi", NUMBERS % 256, readings[end], rows=rows) for end in (0, 1)]
    assert_array_equal(table(read_trace(paths)), readings)


def test_bare_columns_of_different_lengths_are_joined_by_row_with_a_warning(log):
    one, other = ends()
    trace = read_trace([log("one.txt", "", one), log("other.txt", "RSSI (dBm)", other[:-9])])
    assert_array_equal(table(trace), [one, np.where(NUMBERS < ROUNDS - 9, other, np.nan)])
    assert "The lengths differ" in trace.remarks[-1]


def test_unrelated_readings_stay_where_their_numbers_put_them(log):
    readings = [ends(seed, 0.98)[0] for seed in (1, 2)]
    paths = [log(f"{end}.csv", "seq,rssi", NUMBERS, readings[end]) for end in (0, 1)]
    assert_array_equal(table(read_trace(paths)), readings)


def test_two_logs_side_by_side_in_one_file_are_joined_too(log):
    readings, kept = ends(), heard(0)
    columns = np.full((4, ROUNDS), np.nan)
    for end in (0, 1):
        columns[2 * end : 2 * end + 2, : kept[end].sum()] = NUMBERS[kept[end]], readings[end, kept[end]]
    path = log("both.csv", "seq_alice,rssi_alice,seq_bob,rssi_bob", *columns)
    assert_array_equal(table(read_trace(path)), np.where(kept, readings, np.nan))


def test_files_named_for_alice_bob_and_eve_come_in_any_order(log):
    readings = dict(zip(("alice", "bob", "eve"), [*ends(), ends(1)[0]], strict=True))
    paths = [log(f"{name}.csv", "seq,rssi", NUMBERS, readings[name]) for name in ("eve", "bob", "alice")]
    trace = read_trace(paths)
    assert list(trace.readings) == ["h12_at_1", "h12_at_2", "h1e_at_e"]
    assert_array_equal(table(trace), list(readings.values()))


def test_a_third_file_is_eves_only_when_the_user_says_so(log):
    readings = [*ends(), ends(1)[0]]
    paths = [log(f"{k}.csv", "seq,rssi", NUMBERS, each) for k, each in enumerate(readings)]
    with pytest.raises(InputError, match=r"2\.csv: .*unclear whose.*--column h1e_at_e=rssi$"):
        read_trace(paths)
    assert_array_equal(table(read_trace(paths, columns={"h1e_at_e": "rssi"})), readings)


def test_each_node_of_a_chain_may_have_its_own_file(log):
    first, second = ends(1), ends(2)
    paths = [
        log("n3.csv", "seq,h23_at_3", NUMBERS, second[1]),
        log("n1.csv", "seq,h12_at_1", NUMBERS, first[0], rows=slice(5, None)),
        log("n2.csv", "seq,h12_at_2,h23_at_2", NUMBERS, first[1], second[0]),
    ]
    assert_array_equal(table(read_trace(paths)), [np.where(NUMBERS < 5, np.nan, first[0]), first[1], *second])


def test_one_message_gives_the_options_for_both_unclear_files(log):
    readings = ends()
    paths = [log(f"{end}.txt", "", NUMBERS, ends(5)[end] + 90, readings[end]) for end in (0, 1)]
    with pytest.raises(InputError, match=r"--column h12_at_1=3 --column h12_at_2=3$"):
        read_trace(paths)
    assert_array_equal(table(read_trace(paths, columns={"h12_at_1": "3", "h12_at_2": "3"})), readings)


def test_files_that_are_no_two_ends_of_one_run_are_refused(log):
    one, other = ends()
    first = log("first.csv", "seq,rssi", NUMBERS, one)
    whole = log("whole.csv", "h12_at_1,h12_at_2", one, other)
    for paths, options, cause in (
        ([first, first], {}, "given twice"),
        ([first, log("copy.csv", "seq,rssi", NUMBERS + 9, one, rows=slice(50, None))], {}, "the same data"),
        (
            [first, log("later.csv", "seq,rssi", NUMBERS + 9000, ends(1)[0])],
            {},
            "no sequence number or time in",
        ),
        ([first, whole], {}, "it has h12_at_1, and so has .*first.csv"),
        ([first, log("eve.csv", "seq,rssi", NUMBERS, other)], {}, "lacks h12_at_2"),
        ([first, log("ok.csv", "", other)], {"h1e_at_e": "spy"}, "h1e_at_e=spy names no column"),
        ([first, first.with_name("absent.csv")], {}, "cannot read the trace .*absent.csv"),
    ):
        with pytest.raises(InputError, match=cause):
            read_trace(paths, columns=options)


def test_a_log_whose_labels_or_first_reading_cannot_be_read_is_not_joined_by_row(log, tmp_path):
    one, other = ends()
    mate, path = log("mate.csv", "seq,rssi", NUMBERS + 900, other), tmp_path / "own.csv"
    for header, row, cause in (
        ("time,rssi\n", "{} ticks,{}", "'time' holds text.*--column time=none"),
        ("rssi\n#DIV/0!\n", "{1}", "line 2: .*'#DIV/0!'"),
        ("seq\trssi\n", "{:,}\t{:.0f}", "line 102: .*--decimal point"),
    ):
        path.write_text(header + "\n".join(map(row.format, NUMBERS + 900, one)))
        with pytest.raises(InputError, match=cause):
            read_trace([path, mate])
    assert_array_equal(table(read_trace([path, mate], decimal="point")), [np.round(one), other])
