import tracemalloc

import numpy as np
import pytest
from gnuradio.gsk.core.errors import InputError
from gnuradio.gsk.formats.traces import text
from gnuradio.gsk.formats.traces.reader import read_trace
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

NAMES = ["h12_at_1", "h12_at_2", "h13_at_1", "h13_at_3"]
HEADER = ",".join(NAMES) + "\n"
ROWS = "-61.5,-62,-70.25,-71\n-63,,-72,-73.5\n"
CLEAN = HEADER + ROWS
VALUES = [[-61.5, -62, -70.25, -71], [-63, np.nan, -72, -73.5]]
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
SPACED_ROWS = ROWS.replace(",,", ",nan,").replace(",", "  ")


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("traces") / "trace.csv"

    def read_content(content, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_trace(path, **options)

    return read_content


def table(trace):
    return np.hstack([trace.readings[name] for name in NAMES])


def each_line(text, pattern):
    return "".join(pattern.format(line) + "\n" for line in text.splitlines())


FORMS = {
    "clean": CLEAN,
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big-endian without mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252": ("Büro, 20 °C\n" + CLEAN).encode("cp1252"),
    "shift-jis": ("測定結果\n" + CLEAN).encode("shift_jis"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "tabs and decimal commas": SEMICOLONS.replace(";", "\t"),
    "semicolons and decimal commas": SEMICOLONS,
    "quoted decimal commas": each_line(SEMICOLONS.replace(";", '","'), '"{}"'),
    "excel separator line": "sep=;\n" + SEMICOLONS,
    "aligned with spaces": HEADER.replace(",", " ") + SPACED_ROWS,
    "title": 'Basement, 12" dish, run 3, Monday\n\n' + CLEAN,
    "comments": "# one\n% two\n" + CLEAN.replace("\n-63", '\n# door "opened\n-63'),
    "code fence": f"```csv\n{CLEAN}```\n",
    "comment that lists the columns": "# h13_at_3 h13_at_1 h12_at_2 h12_at_1\n" + CLEAN,
    "header behind #": "# " + CLEAN,
    "header behind # above spaces": "# " + HEADER + SPACED_ROWS,
    "letter case": CLEAN.upper(),
    "spaces": CLEAN.replace(",", " , ").replace("_", " "),
    "units in the header": HEADER.replace(",", " (dBm),") + ROWS,
    "row of units": HEADER + "dBm,dBm,dBm,dBm\n" + ROWS,
    "column order": "".join(",".join(line.split(",")[::-1]) + "\n" for line in CLEAN.splitlines()),
    "extra columns": each_line(HEADER, "level,{},event") + each_line(ROWS, 'x,{},"a, b\nc"'),
    "index column": "," + HEADER + each_line(ROWS, "7,{}"),
    "blank rows": CLEAN.replace("\n", "\n\n,,,\n  \n"),
    "trailing delimiters": HEADER + each_line(ROWS, "{},"),
    "repeated header": CLEAN.replace("\n-63", f"\n\ufeff{HEADER}-63"),
    "typeset minus": CLEAN.replace("-", "\u2212"),
    "full-width digits": CLEAN.replace("-61.5", "－６１．５"),
    "words for lost": CLEAN.replace(",,", ",#N/A,"),
    "version 1": "# trace_version: 1\n" + CLEAN,
}


@pytest.mark.parametrize("form", FORMS)
def test_a_file_as_people_save_it_reads_like_the_clean_one(read, form):
    trace = read(FORMS[form])
    assert_array_equal(table(trace), VALUES)
    assert (trace.blocks, trace.tones, trace.is_complex, list(trace.readings)) == (2, 1, False, NAMES)


@pytest.mark.parametrize(
    "cell",
    [
        *("0.3-1.2j", "0.3-1.2i", "(0.3-1.2j)", "[0.3 - 1.2i]", " (3e-1-1.2E0J)", "0.3+-1.2i"),
        *("0.3 - j1.2", "0.3-1.2*I", '"0,3-1,2i"'),
    ],
)
def test_every_spelling_of_a_complex_number_has_the_same_value(read, cell):
    trace = read(f"{HEADER}{cell},2j,-3i,1+0j\n4,1+1j,1j,1j\n")
    assert trace.is_complex
    assert_array_equal(table(trace), [[0.3 - 1.2j, 2j, -3j, 1], [4, 1 + 1j, 1j, 1j]])


@pytest.mark.parametrize("parts", ["{0}_re,{0}_im", "{0} Real,{0} Imag", "Re({0}),Im({0})", "{0}.I,{0}.Q"])
def test_real_and_imaginary_columns_make_one_reading(read, parts):
    trace = read(",".join(map(parts.format, NAMES)) + "\n1,2,3,4,5,6,7,8\n")
    assert_array_equal(table(trace), [[1 + 2j, 3 + 4j, 5 + 6j, 7 + 8j]])


def test_a_lost_complex_reading_is_nan_in_both_parts(read):
    trace = read(f"block,{HEADER}0,1j,1j,1j,1j\n1,,1j,1j,1j\n2,NaN+2i,1j,1j,1j\n4,1j,1j,1j,1j\n")
    assert_array_equal(trace.readings["h12_at_1"].imag.ravel(), [1, np.nan, np.nan, np.nan, 1])


def test_an_eavesdropper_may_be_real_beside_complex_nodes(read):
    trace = read(f"h1e_at_e,{HEADER}-80,1j,1j,1j,1j\n")
    assert (trace.readings["h1e_at_e"].dtype, trace.readings["h12_at_1"].dtype) == (float, complex)


def test_rows_find_their_block_and_tone_and_gaps_are_lost(read):
    rows = [(12, 2.4e9, 1), (10, 2.4e9, 2), (10, -26, 3), (13, -26, 4)]
    trace = read(f"block,tone,{HEADER}" + "".join(f"{b},{t},{v},0,0,0\n" for b, t, v in rows))
    assert_array_equal(trace.readings["h12_at_1"], [[3, 2], [np.nan, np.nan], [np.nan, 1], [4, np.nan]])


def test_tones_without_block_numbers_take_turns(read):
    trace = read(f"tone,{HEADER}0,1,0,0,0\n1,2,0,0,0\n1,4,0,0,0\n0,3,0,0,0\n")
    assert_array_equal(trace.readings["h12_at_1"], [[1, 2], [3, 4]])


def test_users_map_their_own_names_even_onto_ours(read):
    columns = {"h12_at_1": "rssi a", "h12_at_2": "h12_at_1", "h1e_at_e": "Eve"}
    trace = read("RSSI A,h12_at_1,h13_at_1,h13_at_3,Eve\n1,2,3,4,5\n", columns=columns)
    assert_array_equal(table(trace), [[1, 2, 3, 4]])
    assert trace.readings["h1e_at_e"] == 5


@pytest.mark.parametrize("columns", [{"h12_at_1": "a"}, {"h12_at_1_re": "a_im", "h12_at_1_im": "a_re"}])
def test_mapped_names_may_come_in_two_parts(read, columns):
    trace = read("a_re,a_im,h12_at_2,h13_at_1,h13_at_3\n2,2,1j,1j,1j\n", columns=columns)
    assert trace.readings["h12_at_1"] == 2 + 2j


def test_a_mapped_name_in_a_legacy_code_page_needs_its_encoding(read):
    content = CLEAN.replace("h12_at_1", "Уровень").encode("cp1251")
    with pytest.raises(InputError, match="--encoding"):
        read(content, columns={"h12_at_1": "Уровень"})
    assert_array_equal(table(read(content, columns={"h12_at_1": "Уровень"}, encoding="cp1251")), VALUES)


@pytest.mark.parametrize(
    ("delimiter", "cell", "with_point", "with_comma"),
    [("\t", "1,234", 1234, 1.234), (";", "1.234", 1.234, 1234)],
)
def test_a_mark_that_may_group_thousands_needs_the_decimal_option(
    read, delimiter, cell, with_point, with_comma
):
    content = delimiter.join(NAMES) + "\n" + delimiter.join([cell, "5", "6", "7"])
    with pytest.raises(InputError, match=r"line 2: .*decimals or thousands.*--decimal"):
        read(content)
    assert read(content, decimal="point").readings["h12_at_1"] == with_point
    assert read(content, decimal="comma").readings["h12_at_1"] == with_comma


def test_spaces_group_thousands_without_an_option(read):
    assert read(HEADER + "1\u00a0234.5,1,1,1\n").readings["h12_at_1"] == 1234.5


@pytest.mark.parametrize(
    "name",
    [
        "h1e_at_E2",
        "h1e",
        "hle_at_e",
        "h1_at_e",
        "he1_at_e",
        "h2e_at_3",
        "h4e_at_e",
        "eve",
        "EveRSSI",
        "g1e_at_e",
    ],
)
def test_a_misspelt_eavesdropper_column_is_never_dropped(read, name):
    with pytest.raises(InputError, match=f"line 1: '{name}' looks like an eavesdropper"):
        read(f"{name},{HEADER}1,2,3,4,5\n")


BAD_FILES = [
    ("", "is empty"),
    ("\n\n", "no header"),
    (ROWS, "unclear which of '1', '2', '3', '4'"),
    (HEADER, "no readings"),
    (bytes(range(256)), "binary"),
    (b"\x1f\x8b\x08\x00", "Unpack"),
    (CLEAN.encode("utf-16")[:-1], "not valid utf-16"),
    (CLEAN * 100 + "\0\0", "line 301: .*NUL"),
    ("x" * 200_000, "line 1: .*characters long"),
    (CLEAN.replace("h13_at_3", "h13_at_2"), "line 1: it lacks h13_at_3"),
    ("a,b,c,d\n" + ROWS, "line 1: it lacks h12_at_1.*'a', 'b'.*--column"),
    ("H12_at_1," + CLEAN, "line 1: both 'H12_at_1' and 'h12_at_1'"),
    (CLEAN.replace("h12_at_1", "h12_at_1_re"), "imaginary part of h12_at_1"),
    ("h12_at_1_re," + CLEAN, "both whole and as"),
    (CLEAN + "1,2,3\n", "line 4: the row has 3 cells"),
    (CLEAN + "1,5,2,3,\n", "line 4: the row has 5 cells.*decimal commas"),
    (CLEAN + '1,2,3,"4\n1,2,3,4\n', "line 4: a quote"),
    (CLEAN + "\n1,-inf,3,4\n", "line 5: h12_at_2 is infinite"),
    (CLEAN + "1,1e999,3,4\n", "line 4: h12_at_2 is infinite"),
    *(
        (CLEAN + f"{cell},2,3,4\n", "line 4: h12_at_1 .* not a number")
        for cell in ("x", "1_0", "(5)", "j", "1 2", "#DIV/0!")
    ),
    (SEMICOLONS + "1.5;2;3;4\n", "line 4: '1.5' and '-61,5' on line 2 disagree"),
    (HEADER + "1j,2,3j,4j\n", "h12_at_2 is real, but h12_at_1 is complex"),
    (f"h1e_at_e,{HEADER}1j,1,2,3,4\n", "h1e_at_e is complex"),
    (HEADER + "1,,3,4\n", "every reading of h12_at_2 is lost"),
    (f"block,tone,{HEADER}" + "0,1,1,2,3,4\n0,2,1,2,3,4\n" * 2, "line 4: block 0, tone 1 .* at line 2"),
    (f"block,{HEADER}" + "0,1,2,3,4\n" * 2, "line 3: block 0 .*--column tone="),
    (f"block,{HEADER}0.5,1,2,3,4\n", "line 2: block is 0.5"),
    (f"block,{HEADER},1,2,3,4\n", "line 2: block is missing"),
    (f"block,{HEADER}0,1,2,3,4\n9000000000,1,2,3,4\n", "line 3: block jumps from 0 to 9000000000"),
    (f"block,tone,{HEADER}" + "".join(f"{n},{n},1,2,3,4\n" for n in range(500)), "500 blocks and 500 tones"),
    (f"tone,{HEADER}0,1,2,3,4\n1,1,2,3,4\n0,1,2,3,4\n", "no block column"),
    ("# trace_version: 2\nanything", "line 1: .*version 2.*Upgrade"),
]


@pytest.mark.parametrize(("content", "cause"), BAD_FILES, ids=[cause for _, cause in BAD_FILES])
def test_a_bad_file_is_refused_with_its_name_line_and_cause(read, content, cause):
    with pytest.raises(InputError, match=rf"trace\.csv.*{cause}"):
        read(content)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"decimal": "dot"}, "point or comma"),
        ({"decimal": "comma"}, "line 2: .*--decimal says"),
        ({"encoding": "rot13"}, "not a text encoding"),
        ({"columns": {"h14": "a"}}, "must be one of"),
        ({"columns": {"h1e_at_e": "absent"}}, "h1e_at_e=absent names no column"),
        ({"columns": {"h12_at_1": "a", "h12_at_2": "a"}}, "twice"),
    ],
)
def test_a_bad_option_is_named(read, options, cause):
    with pytest.raises(InputError, match=cause):
        read(CLEAN, **options)


def test_a_folder_a_missing_file_and_an_oversized_file_are_refused(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(2**31 + 1)
    for name, cause in ((".", "a folder"), ("absent.csv", "No such file"), ("huge.csv", "limit of 2 GiB")):
        with pytest.raises(InputError, match=cause):
            read_trace(tmp_path / name)


def test_a_complex_cell_late_in_a_long_column_keeps_its_imaginary_part(read):
    trace = read(HEADER + "1,1,1,1\n" * text._ROWS_AT_ONCE + "1j,1j,1j,1j\n")
    assert_array_equal(table(trace)[-2:], [[1] * 4, [1j] * 4])


def test_memory_stays_within_a_few_times_the_arrays(read):
    content = (HEADER + ROWS * 10_000).encode()
    tracemalloc.start()
    read(content)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * (20_000 * 4 * 8)


@given(
    st.lists(st.complex_numbers(allow_nan=False, allow_infinity=False), min_size=4, max_size=4),
    st.sampled_from(["({real}{imag:+}j)", "{real}{imag:+}i", "[{real} {imag:+} I]"]),
)
def test_printed_numbers_read_back_exactly(read, values, spelling):
    row = ",".join(spelling.format(real=value.real, imag=value.imag) for value in values)
    assert_array_equal(table(read(HEADER + row)), [values])


@given(st.integers(0, len(CLEAN)), st.text(',;\t\n "#.()+-eij019né', max_size=8))
def test_any_insertion_gives_finite_readings_or_an_input_error(read, position, junk):
    try:
        trace = read(CLEAN[:position] + junk + CLEAN[position:])
    except InputError as error:
        assert "trace.csv" in str(error)
    else:
        assert not np.isinf(table(trace)).any()


def test_the_measured_trace_reads_as_numpy_reads_it(measured_traces):
    path = measured_traces / "basement-walking.csv"
    expected = np.genfromtxt(path, delimiter=",", names=True)
    trace = read_trace(path)
    assert list(trace.readings) == list(expected.dtype.names[2:])
    for name, values in trace.readings.items():
        assert_array_equal(values, expected[name].reshape(553, 8))
