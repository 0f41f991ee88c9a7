"""Files as people save them give the rows of the clean file, or a message that names the cause."""

import gzip
import io
import json
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streaming_onebit._kernels.binding import plain_decimals
from streaming_onebit._read.opening import opened
from streaming_onebit._read.options import Options
from streaming_onebit._read.source import InputError

VALUES = np.random.default_rng(0).normal([20, -3, 900], [1, 2, 50], (260, 3)).round(2)
NAMES = ["heat", "tilt", "flow"]
FRAME = pd.DataFrame(VALUES, columns=NAMES)
STAMPED = FRAME.assign(when=pd.date_range("2024-01-31", periods=260, freq="s"))[["when", *NAMES]]
CLEAN = STAMPED.to_csv(index=False)
HEAD, BODY = CLEAN.split("\n", 1)


def saved(save):
    save(file := io.BytesIO())
    return file.getvalue()


def edited(line, column, cell):
    lines = [line.split(",") for line in CLEAN.splitlines()]
    lines[line - 1][column] = cell
    return "\n".join(map(",".join, lines))


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "log"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        with opened(str(path), Options(**options)) as rows:
            return rows, np.concatenate([batch.values for batch in rows.batches(100)])

    return read


SAME = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16, no mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252": CLEAN.replace("heat", "Wärme °C").encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r").rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces after commas": CLEAN.replace(",", ", "),
    "decimal commas": STAMPED.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal commas": STAMPED.to_csv(index=False, decimal=","),
    "aligned": STAMPED.to_string(index=False),
    "aligned, names of two words": FRAME.add_suffix(" in").to_string(index=False, col_space=12),
    "numpy text": saved(lambda file: np.savetxt(file, VALUES, header=" ".join(NAMES))),
    "title": "Pump log, hall 3\n\n" + CLEAN,
    "padded title": "Pump log,,,\nRate,100,,\n,,,\n" + CLEAN,
    "comments": "# rate: 100, gain: 2\n"
    + CLEAN.replace("\n2024-01-31 00:00:09", "\n# restart\n2024"),
    "excel's sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "units": f"{HEAD}\n,°C,deg,l/min\n{BODY}",
    "units in brackets": f"{HEAD}\n[-],[K],[mrad],[slm]\n{BODY}",
    "groups above names": "Log,Sensors,,\n" + CLEAN,
    "no header": BODY,
    "numbered header": pd.DataFrame(VALUES).to_csv(index=False),
    "wavelengths": "when,400,410,425\n" + BODY,
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n,,,\n \n", 9),
    "header again": CLEAN.replace("\n2024-01-31 00:01:00", f"\n{HEAD}\n2024"),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "trailing delimiters in rows": HEAD + "\n" + BODY.replace("\n", ",\n"),
    "totals": CLEAN + "Total,1,2,3\n",
    "r's row names": FRAME.to_csv(index_label=False),
    "pandas' index": FRAME.to_csv(),
    "counter": FRAME.assign(reading=range(7, 267)).to_csv(index=False),
    "seconds": FRAME.assign(clock=np.arange(260) / 50).to_csv(index=False),
    "epoch": FRAME.assign(at=1.7e12 + np.arange(260) ** 2).to_csv(index=False),
    "other order": STAMPED.iloc[:, ::-1].to_csv(index=False),
    "text over two lines": STAMPED.assign(note='a, "b"\nc').to_csv(index=False),
    "late notes": STAMPED.assign(note=[""] * 250 + ["oiled"] * 10).to_csv(index=False),
    "typographic minus": CLEAN.replace(",-", ",\u2212"),
    "json lines": STAMPED.to_json(orient="records", lines=True, date_format="iso"),
    "nested json": "\n".join(json.dumps({"a": {"b": a}, "c": c}) for a, *c in VALUES.tolist()),
    "json arrays": "// log\n" + "\n".join(map(json.dumps, VALUES.tolist())),
    "gzip": gzip.compress(CLEAN[:999].encode()) + gzip.compress(CLEAN[999:].encode()),
    "npy": saved(lambda file: np.save(file, VALUES)),
    "npy in column order": saved(lambda file: np.save(file, np.asfortranarray(VALUES, ">f4"))),
    "npy records": gzip.compress(saved(lambda f: np.save(f, FRAME.to_records(index=False)))),
    "parquet": saved(STAMPED.to_parquet),
}


@pytest.mark.parametrize("form", SAME)
def test_every_form_gives_the_same_rows(read, form):
    _, values = read(SAME[form])
    assert np.array_equal(values[:, :3], VALUES[:, [1, 0, 2]])  # in the order of their first values
    assert np.isnan(values[:, 3:]).all()


@pytest.mark.parametrize(
    "form", ["utf-16", "numpy text", "padded title", "units", "groups above names", "r's row names"]
)
def test_the_right_line_gives_the_names(read, form):
    assert read(SAME[form])[0].features == ("tilt", "heat", "flow")


@pytest.mark.parametrize(
    ("name", "encoding"), [("Wärme °C", "cp1252"), ("Температура двигателя", "cp1251")]
)
def test_code_pages_are_found_and_named(read, name, encoding):
    rows, _ = read(CLEAN.replace("heat", name).encode(encoding))
    assert name in rows.features
    assert encoding in rows.remarks.notes[0]


@pytest.mark.parametrize("cell", ["", " ", "NA", "NaN", "n/a", "null", "-999"])
@pytest.mark.parametrize("line", [3, 250])
def test_missing_cells(read, cell, line):
    rows, values = read(edited(line, 2, cell), missing=("-999",))
    assert np.argwhere(np.isnan(values)).tolist() == [[line - 2, 0]]
    assert rows.n_missing == 1


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("a;b\n1.234,5;2\n7,25;1.000\n", {}, [[2, 1234.5], [1000, 7.25]]),
        ('a,b\n"1,234.5",2\n(7.25),"1,000"\n', {}, [[2, 1234.5], [1000, -7.25]]),
        ("a;b\n1,234;2\n7;9\n", {"decimal": ","}, [[1.234, 2], [7, 9]]),
        ("a;b\n1,234;2\n7;9\n", {"decimal": "."}, [[2, 1234], [9, 7]]),
        ("heat\n1,5\n2,25\n", {}, [[1.5], [2.25]]),
        ("2024-01-31,NA\n2024-02-01,3\n2024-02-02,9\n", {}, [[np.nan], [3], [9]]),
        ("1,5\n7,2\n", {}, [[1, 5], [7, 2]]),
        ("5,7\n1,5\n7,2\n", {"header": True}, [[1, 5], [7, 2]]),
        ("id,t,a\n1,0,5\n2,1,3\n", {"use": ("T",)}, [[0, 5], [1, 3]]),
        ("a,b\nrate,9\nx,y\n1,5\n7,2\n", {"skip": 2, "ignore": ("2",)}, [[1], [7]]),
        ('{"a": 1}\n' * 300 + '{"b": 2}', {}, [[1, np.nan]] * 300 + [[np.nan, 2]]),
    ],
)
def test_numbers_and_options(read, content, options, expected):
    assert np.array_equal(read(content, **options)[1], expected, equal_nan=True)


def test_columns_are_named_in_any_case(read):
    rows, _ = read(CLEAN.replace("heat", " Oil Heat "), ignore=("oil_heat",), truth="FLOW")
    assert [column.left_out for column in rows.columns] == ["text", "--ignore", None, "--truth"]


REFUSED = {
    "line 2, column 'tilt': 'oops' is not a number": edited(2, 2, "oops"),
    "line 255, column 'heat': '--4' is not a number": edited(255, 1, "--4"),
    "line 255, column 'heat': '1_0' is not a number": edited(255, 1, "1_0"),
    "line 1, column 'column_3': 'oops'": edited(2, 2, "oops").split("\n", 1)[1],
    "line 2, column 'b': 'ERR'": "a,b\n" + "1.5,ERR\n" * 300 + "2,3\n",
    "line 2, column 'a': 'ERR'": "t,a\n2024-01-31,ERR\n2024-02-01,3\n2024-02-02,9\n",
    "line 9, column 'flow': 'inf' is infinite": edited(9, 3, "inf"),
    "line 2, column 'a': the comma in '1,234' may mark": "a;b\n1,234;2\n7;9\n",
    "line 9 has 5 cell(s)": edited(9, 3, "1,2"),
    "line 9 has a quote": edited(9, 0, '"open'),
    "line 2 is not JSON Lines": '{"a": 1}\n{"a": \n',
    "line 1 is JSON nested to a depth of 100,000": "[" * 100_000 + "]" * 100_000,
    "line 3 holds a zero byte, or bytes of another": CLEAN.encode("utf-16")[:160]
    + b"\0\xdc"
    + CLEAN.encode("utf-16")[160:],
    "it is empty": "\n\n",
    "no row of numbers": HEAD,
    "no column is left": "id,name\n1,a\n2,b\n",
    "longer than the limit": b"1" * 5_000_000,
    "the limit is 65,536": "1," * 70_000,
    "gzip data is cut": gzip.compress(CLEAN.encode())[:-20],
    "promises 260 rows": SAME["npy"][:-8],
    "must hold numbers": saved(lambda file: np.save(file, np.array([[None]]))),
    "cannot be read as Parquet": SAME["parquet"][:-20],
    "Excel": b"PK\x03\x04" + bytes(30),
    "a picture": b"\x89PNG\r\n\x1a\n\0\0\0\r",
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_be_read_is_named(read, message):
    with pytest.raises(InputError, match=f"log: .*{re.escape(message)}"):
        read(REFUSED[message])


pieces = st.sampled_from([*',;\t "\n\n\n#{}', "1", "2.5", "3,5", "NA", "a", "1e999", "\r"])


@given(st.lists(pieces, max_size=40).map("".join) | st.binary(max_size=40).map(b" ".__add__))
def test_any_content_is_read_or_refused_in_words(read, content):
    try:
        rows, values = read(content)
    except InputError as error:
        assert "log: " in str(error)
    else:
        assert values.shape[1] == len(rows.features)


decimals = st.from_regex(r"[-+]?[0-9]{0,19}\.?[0-9]{0,19}([eE][-+]?[0-9]{0,3})?", fullmatch=True)


@given(st.lists(decimals | st.floats().map("{:.3f}".format) | st.text("1.-e_ \0٣n"), min_size=20))
def test_plain_decimals_are_read_as_python_reads_them(cells):
    is_plain = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?").fullmatch
    expected = [float(cell if is_plain(cell) else "nan") for cell in cells]
    assert list(map(repr, plain_decimals(cells).tolist())) == list(map(repr, expected))
