"""One table as loggers and exporters write it gives the same readings under the same names."""

import gzip
import json
import re
import zipfile

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from loggers import TRUTH, VALUES, N, lines, reading, saved, workbook  # noqa: F401
from scipy.io import wavfile

from streaming_onebit._read.source import InputError
from streaming_onebit._read.text import stream


def archive(file):
    with zipfile.ZipFile(file, "w") as zipped:
        zipped.writestr("pump.csv", PLAIN)


PLAIN = "time,temp,flow\n" + lines("{t},{a},{b}")
RECORDS = [{"temp": a, "flow": b} for a, b in VALUES.tolist()]
ARFF = "% a rig\n" * 300 + "@RELATION r\n@attribute 'temp' numeric\n@attribute flow REAL\n"


IN_TURN = {
    "commented names above units": "#YY MM DD hh mm temp flow\n#yr mo dy hr mn degC l/s\n"
    + lines("2026 03 01 {h:02} {m:02} {a} {b}"),
    "commented names above bare units": "# temp,flow\ndegC,l/s\n" + lines("{a},{b}"),
    "commented names, then a blank line": "# a rig\n# temp,flow\n\n" + lines("{a},{b}"),
    "a long preamble": "# remarks\n" * 300 + PLAIN,
    "a first cell like a pair": "rig,temp,flow\n" + lines("unit:{y},{a},{b}"),
    "units in words": "temp,flow\nCelsius,litres\n" + lines("{a},{b}"),
    "campbell": '"TOA5","rig","CR1000","1","Std","p.CR1"\n"TIMESTAMP","RECORD","temp","flow"\n'
    '"TS","RN","Deg C",""\n"","","Avg","Smp"\n' + lines('"{t}",{i},{a},{b}'),
    "no cell for the comment": "Separator\tTab\n\nX_Value\ttemp\tflow\tComment\n"
    + lines("{i}\t{a}\t{b}").replace("\n", "\tstart\n", 1),
    "no name for the comment": "temp,flow\n" + lines("{a},{b},").replace(",\n", ",oiled\n", 3),
    "arff": ARFF
    + "@attribute state {0, 1}\n@attribute s string\n@data\n"
    + lines("{a},{b},{y},'a,b'"),
    "date in columns": "temp,day,month,year,hour,min,flow\n" + lines("{a},1,3,2026,{h},{m},{b}"),
    "compact date": "when;temp;flow\n" + lines("20260301{h:02}{m:02};{a};{b}"),
    "wide export": ",result,table,_time,temp,flow\n" + lines(",_result,{y},{t},{a},{b}"),
    "tags in turn": "time,tag,value,quality\n" + lines("{t},temp,{a},192\n{t},flow,{b},19{y}"),
    "tags at other moments": "ts;sensor;x\n" + lines("{t};temp;{a}\n{late};flow;{b}"),
    "tags without a header": lines("{t},temp,{a}\n{t},flow,{b}"),
    "tags without a time": "variable,value\n" + lines("temp,{a}\nflow,{b}"),
    "pairs": lines("temp:{a},flow:{b}"),
    "pairs with units": "boot v1.2\nRate: 10\n"
    + lines("{h}:{m:02}:00.5 -> temp = {a} °C  flow = {b}l/s"),
    "a pair on each line": lines("temp: {a}\nflow: {b}\n-----"),
    "pairs, once in capitals": lines("temp:{a},flow:{b}")
    .replace("temp", "TEMP", 1)
    .replace("flow", "FLOW", 1),
    "pairs after a counter": lines("[{i}] >temp={a}; flow={b}; ok=true"),
    "line protocol": lines('rig,site=a\\ b temp={a},flow={b},s="a, b=1" 1772323{i:03}000000000'),
    "a field on each line": lines("rig temp={a} 1772323{i:03}\nrig flow={b} 1772323{i:03}"),
    "a label among line protocol's tags": lines("rig,mode=m{y} temp={a},flow={b} 1772323{i:03}"),
    "json array": json.dumps(RECORDS),
    "indented json array": "// log\n" + json.dumps(RECORDS, indent=1),
    "indented json objects": "\n".join(json.dumps(row, indent=1) for row in RECORDS),
    "json array of arrays": json.dumps([["temp", "flow"], *VALUES.tolist()]),
    "json tags": lines('{{"t":"{t}","name":"temp","v":{a}}}\n{{"t":"{t}","name":"flow","v":{b}}}'),
    "wrapped header": 'time,"temp\n",flow,"a\nnote"\n' + lines("{t},{a},{b},ok"),
    "wrapped header, again": "".join(
        '"temp\n","flow"\n' + lines("{a},{b}", rows) for rows in (range(220), range(220, N))
    ),
    "a long note": "temp,flow,note\n" + lines("{a},{b},ok").replace("ok", "x" * 140_000, 1),
    "esp-idf": lines("I ({i}000) sensor: temp={a} flow={b}"),
    "esp-idf in colour": lines("\x1b[0;32mI ({i}000) rig: temp: {a}, flow: {b}\x1b[0m"),
    "zephyr": lines("[00:{h:02}:{m:02}.250,000] <inf> main: temp={a} flow={b}"),
    "arduino's logger": lines("[{i:6}][I][main.cpp:42] loop(): temp={a}, flow={b}"),
    "syslog": lines("Mar  1 {h:02}:{m:02}:00 pi rig[812]: temp={a} flow={b}"),
    "python's logging": lines("2026-03-01 {h:02}:{m:02}:00,123 - rig - INFO - temp={a} flow={b}"),
    "python's default logging": lines("INFO:root:temp={a} flow={b}"),
    "topic and json": lines('plant/pump {{"temp": {a}, "flow": {b}}}'),
    "time, topic and json": lines('{t} plant/pump 1 {{"temp": {a}, "flow": {b}}}'),
    "line protocol, text first": lines('3d,a=b s="x",temp={a},flow={b} 1772323{i:03}000000000'),
    "line protocol after commands": "# DDL\nCREATE DATABASE rig WITH NAME autogen\n# DML\n"
    + lines("rig temp={a},flow={b} 1772323{i:03}000000000"),
    "units in the cells": "when, card, temp, flow\n"
    + lines("2026/03/01 {h:02}:{m:02}:00.250, RTX 3090 Ti, {a} W, {b} %"),
    "units with no space": "temp;flow\n" + lines("{a}°C;{b}l/s").replace(".", ","),
    "messages among rows": PLAIN.replace(
        "2026-03-01T00:10", "KEY DOWN\nTare 2, done\n2026-03-01T00:10"
    ),
    "messages among spaces": "temp flow\n"
    + "Sensor 2 is ready\n".join(lines("{a} {b}", rows) for rows in (range(9), range(9, N))),
    "messages among pairs": "Rebooting...\nrst:0x1,boot:0x13\nready\n".join(
        lines("temp={a} flow={b}", rows) for rows in (range(99), range(99, N))
    ),
    "padded gzip": gzip.compress(PLAIN.encode()) + bytes(10_000),
    "padded text": PLAIN.encode() + bytes(700),
}
SETTINGS = "Start\n" + "".join(f"[axis {k}]\nsteps = {k}\npin: PA{k}\n\n" for k in range(150))
FILES_ONLY = {
    "settings above pairs": SETTINGS + lines("Stats {i}.0: temp={a} flow={b}"),
    "settings above a pair on each line": SETTINGS + lines("temp = {a}\nflow = {b}"),
    "settings above a table": SETTINGS + PLAIN,
    "influxdb, a line end in a tag": ",result,table,_time,_value,_field,site\n"
    + lines(',,0,{t},{a},temp,"hall\neast"')
    + lines(',,1,{t},{b},flow,"hall\neast"'),
    "tags in blocks": "time,tag,value\n" + lines("{t},temp,{a}") + lines("{late},flow,{b}"),
    "tags, newest first": "time,tag,value\n" + lines("{t},temp,{a}\n{t},flow,{b}", range(N)[::-1]),
    "blocks with the month first": "Date,Time,Point,Val\n"
    + lines("3/{day}/2026,{h}:{m:02},temp,{a}")
    + lines("3/{day}/2026,{h}:{m:02},flow,{b}"),
    "blocks under a coarse clock": "time,tag,value\n"
    + lines("{h}:00,temp,{a}")
    + lines("{h}:00,flow,{b}"),
    "influxdb": "#datatype,string,long,dateTime,double,string,string\n"
    ",result,table,_time,_value,_field,_measurement\n"
    + lines(",,0,{t},{a},temp,rig")
    + lines(",,1,{t},{b},flow,rig"),
    "influxdb, tables with other tags": ",result,table,_time,_value,_field\n"
    + lines(",,0,{t},auto,mode")
    + lines(",,1,{t},{a},temp")
    + "\n#datatype,string,long,string,dateTime,double,string\n"
    ",result,table,host,_time,_value,_field\n" + lines(",,2,,{t},{b},flow"),
    "home assistant": "entity_id,state,last_changed\n"
    + "".join(lines(form) for form in ("door,on,{t}", "temp,{a},{late}", "flow,{b},{t}")),
    "xlsx": workbook(
        [["Pump 3"], [], ["temp", "flow", "note"], ["°C", "l/s"], *VALUES.tolist()], [None]
    ),
    "npy of version 3": saved(
        lambda file: np.lib.format.write_array(
            file, np.rec.fromarrays([*VALUES.T, ["a"] * N], names="temp,flow,温度"), (3, 0)
        )
    ),
    "parquet with bytes": saved(
        lambda file: pq.write_table(
            pa.table(
                [
                    *VALUES.T,
                    *(pa.array([b"\xff\0"] * N, t) for t in (pa.large_binary(), pa.binary(2))),
                ],
                ["temp", "flow", "large", "fixed"],
            ),
            file,
        )
    ),
}


@pytest.mark.parametrize("form", IN_TURN | FILES_ONLY)
def test_every_form_gives_the_same_readings(read, form):
    assert np.array_equal(read((IN_TURN | FILES_ONLY)[form]).values(), VALUES)


@pytest.mark.parametrize("form", IN_TURN | FILES_ONLY)
def test_where_the_bytes_are_cut_into_chunks_does_not_matter(read, form, monkeypatch):
    monkeypatch.setattr(stream, "_CHUNK", 97)
    assert np.array_equal(read((IN_TURN | FILES_ONLY)[form]).values(), VALUES)


@pytest.mark.parametrize("form", IN_TURN)
def test_a_pipe_gives_them_too(read, form):
    assert np.array_equal(read(IN_TURN[form], is_piped=True).values(), VALUES)


@pytest.mark.parametrize(
    ("content", "first"),
    [
        ("Pump log\n" + lines("{a},{b}"), 1),
        ("temp,flow\n" + lines("{t},{a},{b}").replace("Z,", "Z,5,").replace(",5,", ",x,"), 3),
        ("left,right\n" + lines("{a},{b},1.5"), 1),
        (lines("2026 3 1 {h} {m} {a} {b}"), 6),
        (lines("Mar 1 {h:02}:{m:02},{a},{b}"), 2),
        (f"# {VALUES[0, 0]},{VALUES[0, 1]}\n" + lines("{a},{b}"), 1),
    ],
)
def test_columns_are_numbered_where_no_line_names_them(read, content, first):
    found = read(content).columns
    assert np.array_equal(np.c_[found[f"column_{first}"], found[f"column_{first + 1}"]], VALUES)


@pytest.mark.parametrize(
    ("template", "names"),
    [
        ("Temperature: {a}°C {b}°F", ("Temperature", "Temperature.2")),
        ("acc={a},{b}", ("acc", "acc.2")),
        ("Push X: a, Y: {a} m/s^2\nTurn X: b, Y: {b} rad/s\n", ("Push Y", "Turn Y")),
    ],
)
def test_serial_values_without_a_name_of_their_own(read, template, names):
    assert np.array_equal(read(lines(template)).values(*names), VALUES)


def test_commas_in_a_serial_log_part_three_numbers_and_join_two(read):
    assert read("v=1,5;acc=7,2,3\nv=2,5;acc=4,9,3\n" * 3).values("v", "acc", "acc.2", "acc.3")[
        0
    ].tolist() == [1.5, 7, 2, 3]


def test_names_that_look_like_units_stay_names(read):
    assert np.array_equal(
        read("# rig 3, hall 2\nv,a\n" + lines("{a},{b}")).values("v", "a"), VALUES
    )


@pytest.mark.parametrize("head", ["", "temp,flow\n"])
@pytest.mark.parametrize("word", ["ERR", "OFF"])
def test_a_first_row_of_words_is_neither_names_nor_units(read, head, word):
    with pytest.raises(InputError, match=f"line {1 + bool(head)}, .*'{word}' is not a number"):
        read(f"{head}{word},{word}\n{word},1.5\n2.5,{word}\n" + lines("{a},{b}"))


def test_a_short_header_that_starts_with_the_time_names_the_first_columns(read):
    found = read("time,temp\n" + lines("{t},{a},{b}"))
    assert np.array_equal(found.values("temp", "column_3"), VALUES)
    assert "line 1 has no name for the last column" in found.summary


@pytest.mark.parametrize("head", ["", "temp,flow,mode\n"])
@pytest.mark.parametrize("cells", ["?,?", "ERR,ERR", "NA,7.5", ","])
def test_bad_first_rows_are_rows(read, head, cells):
    found = read(head + f"{cells},on\n\n" * 3 + lines("{a},{b},on"), missing=("ERR",))
    assert [len(column) for column in found.columns.values()] == [N + 3] * 2


@pytest.mark.parametrize("code", ["-9999", "-200", "-999.25", "999.9", "9.9e+37", "-32768", "?"])
@pytest.mark.parametrize("rows", [range(7, N, 17), range(230, N), range(1, 95)])
def test_codes_for_no_data_are_missing(read, code, rows):
    text = "temp,flow\n" + "".join(
        lines(f"{code if i in rows else '{a}'},{{b}}", [i]) for i in range(N)
    )
    found = read(text)
    assert np.flatnonzero(np.isnan(found.columns["temp"])).tolist() == list(rows)
    assert f"{code} was read as missing, {len(rows)} time(s)" in found.summary
    if code != "?":
        assert read(text, not_missing=(code,)).columns["temp"][rows[0]] == float(code)


@pytest.mark.parametrize(
    "values",
    [[0, 999] * 9, [97, 98, 99, 99, 100], [-32768, -32768, -20_000, 5, 32767], [-200, -180, -150]],
)
def test_readings_that_look_like_codes_are_kept(read, values):
    assert read("x\n" + "\n".join(map(str, values))).columns["x"].tolist() == values


def test_readings_named_like_parts_of_a_date_are_kept(read):
    beats = np.random.default_rng(0).integers(10, 24, (N, 2))
    found = read("hr,min\n" + "".join(f"{a},{b}\n" for a, b in beats))
    assert np.array_equal(found.values("hr", "min"), beats)


def test_a_total_is_warned_of(read):
    totals = VALUES[:, 0].cumsum() ** 2
    found = read(
        "energy,flow\n" + "".join(f"{e},{b}\n" for e, b in zip(totals, VALUES[:, 1], strict=True))
    )
    assert "warning: energy only accumulates" in found.summary


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("time,name,value\n" + lines("{t},phase {y},{a}"), {}),
        ("time,tag,value\n" + lines("{t},temp,{a}"), {}),
        ("time,kind,value\n" + lines("{t},k{m},{a}"), {"truth": "kind"}),
        ("time,tag,value\n" + lines("{t},t{m},{a}"), {"ignore": ("tag",)}),
    ],
)
def test_labels_beside_one_sensor_are_no_tags(read, content, options):
    assert np.array_equal(read(content, **options).values("value"), VALUES[:, :1])


@pytest.mark.parametrize(
    ("head", "row", "used"),
    [
        ("time,field,state", "{t},{a},{y}", {"field", "state"}),
        ("time,channel,value", "{t},{dice},{a}", {"channel", "value"}),
        ("time,label,value", "{t},k{dice},{a}", {"value"}),
        ("time,type,temp", "{t},k{dice},{a}", {"temp"}),
        ("time,sensor,temp,humid", "{t},s{dice},{a},{b}", {"temp", "humid"}),
    ],
)
def test_names_alone_do_not_make_a_table_one_of_tags(read, head, row, used):
    assert set(read(f"{head}\n{lines(row)}").columns) == used


@pytest.mark.parametrize(
    "write", [json.dumps, lambda rows: "".join(json.dumps(r, indent=0) for r in rows)]
)
def test_json_of_any_length_with_a_list_in_each_row(read, write):
    rows = [{"note": "x" * 20_000, "band": [a, *[b] * 19]} for a, b in VALUES.tolist()]
    assert np.array_equal(read(write(rows)).columns["band.19"], VALUES[:, 1])


def test_a_slow_tag_keeps_its_value_until_it_is_unavailable(read):
    slow = lines("flow,{b},{late}", [0, 100]) + "flow,unavailable,2026-03-01T03:20:01Z\n"
    found = read("entity_id,state,last_changed\n" + slow + lines("temp,{a},{t}"))
    expected = np.repeat([*VALUES[[0, 100], 1], np.nan], [100, 100, 40])
    assert np.array_equal(found.values(), np.c_[VALUES[:, 0], expected], equal_nan=True)
    assert "237 times a tag had no new value" in found.summary


def test_tags_that_are_spelled_alike_are_pointed_out(read):
    found = read(IN_TURN["tags in turn"].replace("temp", "Temp", 1))
    assert "kept apart: ['Temp', 'temp']" in found.summary
    composed = IN_TURN["tags in turn"].replace("temp", "t\xe9")
    assert np.array_equal(
        read(composed.replace("\xe9", "e\u0301", 1)).values("t\xe9", "flow"), VALUES
    )


def test_numbered_tags(read):
    for text in (lines("{t},1,{a}\n{t},2,{b}"), lines("{t},1,{a}") + lines("{late},2,{b}")):
        assert np.array_equal(read("time,sensor_id,value\n" + text).values("1", "2"), VALUES)


def test_tags_can_be_named_and_other_columns_kept(read):
    text = "time,rig,x,y,mode\n" + lines("{t},A,{a},{b},m{y}\n{t},B,{b},{a},m{y}")
    found = read(text, tags="rig", truth="mode", ignore=("B.y",))
    assert np.array_equal(found.values("A.x", "A.y", "B.x"), VALUES[:, [0, 1, 1]])
    assert found.cells[found.rows.truth][39:41] == ["m0", "m1"]


@pytest.mark.parametrize("rows", [N, 150])
def test_blocks_on_a_pipe_are_refused(read, rows):
    text = "time,tag,value\n" + lines("{t},temp,{a}", range(rows)) + lines("{t},flow,{b}")
    with pytest.raises(InputError, match=f"line {rows + 2} .* name the file instead"):
        read(text, is_piped=True)


@pytest.mark.parametrize(
    "content",
    [
        *(
            PLAIN + f"2026-03-01T04:00:00Z{end}"
            for end in ("", ",2", ",21.50,5", ",21.50,-", ',"2')
        ),
        PLAIN + "2026-03-01T04:00:00Z,2\0\0\0",
        "".join(json.dumps(row) + "\n" for row in RECORDS) + '{"temp": 2',
        json.dumps([*RECORDS, RECORDS[0]])[:-9],
        IN_TURN["pairs"] + "temp:2",
        IN_TURN["line protocol"] + "rig,site=a temp=20,flow=5 177",
    ],
    ids=lambda content: content[-12:].strip("\0"),
)
def test_a_cut_last_line_is_dropped_with_a_warning(read, content):
    found = read(content)
    assert np.array_equal(found.values(), VALUES)
    assert "is cut short and was dropped" in found.summary


@pytest.mark.parametrize(
    ("form", "bad"),
    [
        *((PLAIN, bad) for bad in ("20.5", "x,1,2,3", "x,oops,2", 'x,"1,2', "x,1,inf", "\0\0")),
        ("".join(json.dumps(row) + "\n" for row in RECORDS), "rebooting"),
        (IN_TURN["pairs"], "temp:2:0 (POWERON)"),
        (lines("temp:{a}V flow:{b}"), "temp:900mV flow:1"),
        (IN_TURN["line protocol"], "rig temp="),
        (IN_TURN["tags in turn"], "soon,temp,1,192"),
    ],
    ids=lambda text: ascii(text[:12]),
)
@pytest.mark.parametrize("line", [9, 230])
def test_bad_lines_stop_the_run_or_are_counted(read, form, bad, line):
    rows = form.splitlines(True)
    content = "".join([*rows[: line - 1], bad + "\n", *rows[line - 1 :]])
    with pytest.raises(InputError, match=f"line {line}.*--skip-bad-lines"):
        read(content)
    found = read(content, skip_bad_lines=True)
    assert np.array_equal(found.values(), VALUES)
    assert re.search(f"skipped: line {line}.*\nbad lines skipped: 1", found.summary, re.DOTALL)


@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        *((names, "gbk") for names in ("温度,流量", "电流,电压", "压力,转速", "进口温度,出口压力")),
        *((names, "cp949") for names in ("온도,습도", "압력,유량")),
        ("温度センサー,流量", "cp932"),
        ("Größe,Höhe °", "cp1252"),
    ],
)
def test_code_pages_are_told_apart(read, names, encoding):
    assert ",".join(read((names + "\n" + lines("{a},{b}")).encode(encoding)).columns) == names


@pytest.mark.parametrize("name", ["Wärme °C", "温度", "Давление"])
@pytest.mark.parametrize("copies", [1, 90])
def test_a_stray_byte_leaves_the_rest_as_utf_8(read, name, copies):
    found = read(f"{name},note\n{lines('{a},ok') * copies}".encode() + b"20.00,caf\xe9\n")
    assert list(found.columns) == [name]
    assert "not UTF-8" in found.summary


@pytest.mark.parametrize(("kind", "full"), [("i2", 2**15), ("i4", 2**31), ("u1", 128), ("f4", 1)])
def test_wav_gives_seconds_and_shares_of_full_scale(read, kind, full):
    wave = np.round(127 * np.sin(VALUES)) / 128
    samples = ((wave + (kind == "u1")) * full).astype(kind)
    found = read(saved(lambda file: wavfile.write(file, 8000, samples)))
    assert np.array_equal(found.values("channel_1", "channel_2"), wave)
    assert found.rows.clock.read(found.cells)[8, 0] == 0.001


REFUSED = {
    "unpack it, and give a file such as 'pump.csv'": saved(archive),
    "unpack it with xz -d": b"\xfd7zXZ\0\0",
    "belongs after --checkpoint": b"\x891bitck\0",
    "XML or HTML": "<html>\n<body>log</body>\n",
    "holds zero bytes": bytes(range(1, 9)) + bytes(range(256)),
    "if the rows are under 'feeds'": json.dumps({"channel": 1, "feeds": RECORDS}),
    "if the rows are under 'hourly'": json.dumps({"hourly": {"temp": [1] * 30}}, indent=1),
    "line 7 is not JSON": json.dumps(RECORDS, indent=1)
    .replace('{\n  "temp"', "{\n  temp", 2)
    .replace("temp:", '"temp":', 1),
    "nested to a depth of 3,001": '{"a": ' + "[" * 3000 + "]" * 3000 + "}\n",
    "line 2 holds a zero byte": PLAIN.replace("Z,", "Z\0,", 1),
    "sparse ARFF": ARFF + "@data\n{0 1.5}\n",
    "line 304 is no declaration": ARFF + "@attribute 'open numeric\n@data\n1,2,3\n",
    "cannot be read as WAV": b"RIFF\0\0\0\0WAVEfmt ",
    "line 1 has 2 cell(s)": "1.5,2\n" * 3 + lines("{a},{b},{y}"),
    "beyond the limit of 500,000": gzip.compress(PLAIN.encode() + (b" " * 2**20 + b"\n") * 80, 1),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_refusal_fits_the_file(read, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(REFUSED[message])


def test_a_sheet_can_be_named(read):
    assert "read the sheet 'Log' of 'Sheet', 'Log'" in read(FILES_ONLY["xlsx"]).summary
    assert read(FILES_ONLY["xlsx"], sheet="sheet").columns["column_2"].tolist() == [100]
    with pytest.raises(InputError, match="no sheet is named 'Data'"):
        read(FILES_ONLY["xlsx"], sheet="Data")


@settings(max_examples=150)
@given(
    st.sampled_from([*IN_TURN, *FILES_ONLY]),
    st.floats(0, 1),
    st.integers(0, 40),
    st.binary(max_size=3),
    st.booleans(),
)
def test_a_damaged_file_is_read_or_refused_in_words(read, form, place, length, junk, skips):
    content = (IN_TURN | FILES_ONLY)[form]
    content = content if isinstance(content, bytes) else content[:3000].encode()
    at = int(place * len(content))
    try:
        assert read(content[:at] + junk + content[at + length :], skip_bad_lines=skips).columns
    except InputError as error:
        assert "log: " in str(error)


@pytest.mark.parametrize("later", ["{t},flow,{b}", "{late},flow,{b}\n{late},temp,{a}"])
def test_tags_that_show_late_on_a_pipe_are_warned_of(read, later):
    found = read("time,sensor,value\n" + lines("{t},temp,{a}") + lines(later), is_piped=True)
    assert "seem to be of several tags" in found.summary


def test_nvidia_smi_with_and_without_its_header(read):
    rows = lines("{y}, RTX 3090 Ti, {a} W, {b} MiB, [N/A]")
    found = read("pstate, name, power.draw [W], memory.used [MiB], fan.speed [%]\n" + rows)
    assert np.array_equal(
        found.values("pstate", "power.draw [W]", "memory.used [MiB]")[:, 1:], VALUES
    )
    assert np.array_equal(read(rows).values("column_1", "column_3", "column_4")[:, 1:], VALUES)
    with pytest.raises(InputError, match=r"line 241, column 'column_3': '1\.2 kW' is not a"):
        read(rows + "0, RTX 3090 Ti, 1.2 kW, 5 MiB, [N/A]\n")


def test_codes_and_mixed_units_stay_text(read):
    found = read("seat,wait,temp,flow\n" + lines("{n}A,{n} s,{a},{b}").replace("7 s", "7 ms"))
    assert found.left_out == {"seat": "text", "wait": "text"}


@pytest.mark.parametrize("word", ["unavailable", "unknown"])
def test_a_device_that_is_offline_is_missing_and_counted(read, word):
    found = read("temp,flow\n" + lines(f"{word},{{b}}", range(3)) + lines("{a},{b}", range(3, N)))
    assert np.isnan(found.values()).sum(axis=0).tolist() == [3, 0]
    assert f"{word} was read as missing, 3 time(s)" in found.summary


def test_a_few_messages_are_counted_and_many_are_refused(read):
    assert "printed messages skipped: 2" in read(IN_TURN["messages among rows"]).summary
    with pytest.raises(InputError, match="is a message, 'no sensor'; too many"):
        read(PLAIN + "no sensor\n" * 200)
    for damaged in (
        "Licence 2.0\nYou may use this\nas you please, always\n",
        PLAIN + "2026-03-01T04:0\n",
        lines("temp={a} flow={b}") + "temp=2=0 !\n",
    ):
        with pytest.raises(InputError, match="give --skip-bad-lines"):
            read(damaged)


@pytest.mark.parametrize("before", ["", FILES_ONLY["influxdb"] + "\n"], ids=["alone", "last"])
def test_influxdbs_error_table_is_quoted_and_never_skipped(read, before):
    error = '#datatype,string,string\n,error,reference\n,"out of memory, sorry",576\n'
    with pytest.raises(InputError, match="query failed: 'out of memory, sorry'"):
        read(before + error, skip_bad_lines=True)


@pytest.mark.parametrize("first", ["sample {i}: x", "Mon 02-Mar-2026 {h:02}:{m:02}", "at={t}"])
def test_rows_that_look_like_settings_are_kept(read, first):
    assert np.array_equal(read("a,temp,flow\n" + lines(first + ",{a},{b}")).values(), VALUES)
