"""Ordinary files that are easy to read wrongly."""

import datetime
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from loggers import VALUES, N, lines, reading, saved, workbook  # noqa: F401
from scipy.io import wavfile

from streaming_onebit._read.formats import serial_log
from streaming_onebit._read.source import InputError

START = datetime.datetime(2026, 3, 1, 22)
MOMENTS = [START + datetime.timedelta(minutes=i) for i in range(N)]
SECONDS = np.array([(own - datetime.datetime(1970, 1, 1)).total_seconds() for own in MOMENTS])


def table(header, row):
    rows = (",".join(map(str, row(i, *VALUES[i]))) for i in range(N))
    return "\n".join([header, *rows, ""]).lstrip("\n")


def times(found):
    return found.rows.clock.read(found.cells)[:, found.rows.clock.order]


def with_gaps(rows, column=0):
    expected = VALUES.copy()
    expected[rows, column] = np.nan
    return pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize("of_day", [lambda t: t.time(), lambda t: t - t.replace(hour=0, minute=0)])
def test_a_workbook_keeps_the_time_of_day_beside_its_date(read, of_day):
    rows = [[t.date(), of_day(t), *own] for t, own in zip(MOMENTS, VALUES, strict=True)]
    found = read(workbook([["Date", "Time", "temp", "flow"], *rows]))
    assert np.array_equal(times(found), SECONDS)
    assert np.array_equal(found.values(), VALUES)


@pytest.mark.parametrize(
    ("header", "written"),
    [
        ("Date", lambda days: [f"{days:.6f}"]),
        ("time", lambda days: [f"{days:.5f}"]),
        ("Date,Time", lambda days: [int(days), days % 1]),
    ],
)
def test_serial_dates_are_times(read, header, written):
    days = SECONDS / 86_400 + 25_569
    found = read(table(f"{header},temp,flow", lambda i, a, b: [*written(days[i]), a, b]))
    assert times(found) == pytest.approx(SECONDS, rel=0, abs=0.5)
    assert np.array_equal(found.values(), VALUES)


@pytest.mark.parametrize("step", [1, 0.5, 0.1, 0.02, 0.01, 0.001])
def test_seconds_of_the_day_are_no_serial_dates(read, step):
    found = read(table("time,temp,flow", lambda i, a, b: [f"{45_000 + i * step:.3f}", a, b]))
    assert not found.rows.clock.is_date


def test_the_order_of_day_and_month_can_be_given(read):
    text = "date,temp,flow\n" + lines("01/0{n}/2026,{a},{b}", range(9))
    assert np.diff(times(read(text)))[0] == 86_400
    assert np.diff(times(found := read(text, day_first=True)))[0] == 31 * 86_400
    assert found.rows.clock.guess is None
    with pytest.raises(InputError, match="'01/13/2026' is no date with the day first"):
        times(read(text + "01/13/2026,1,2\n", day_first=True))


@pytest.mark.parametrize("n_groups", [2, 3])
@pytest.mark.parametrize("is_workbook", [False, True])
def test_merged_header_cells_name_their_groups(read, is_workbook, n_groups):
    groups = [f"Pump {own}" for own in "ABC"[:n_groups]]
    rows = [["time", *(cell for own in groups for cell in (own, ""))]]
    rows += [["", *["temp", "flow"] * n_groups]]
    rows += [[t, *[*own] * n_groups] for t, own in zip(MOMENTS, VALUES, strict=True)]
    text = "\n".join(",".join(map(str, row)) for row in rows)
    found = read(workbook(rows, merged=["A1:A2", "B1:C1", "D1:E1"]) if is_workbook else text)
    names = [f"{group} {own}" for group in groups for own in ("temp", "flow")]
    assert [column.name for column in found.rows.columns] == ["time", *names]
    assert np.array_equal(found.values(*names), np.tile(VALUES, n_groups))


def test_a_merged_cell_names_all_its_columns_and_a_title_none(read):
    rows = [
        ["Rig 3"],
        ["time", "acc"],
        *([t, *own] for t, own in zip(MOMENTS, VALUES, strict=True)),
    ]
    found = read(workbook(rows, merged=["A1:C1", "B2:C2"]))
    assert np.array_equal(found.values("acc", "acc.2"), VALUES)


@pytest.mark.parametrize(
    "word", ["-", "--", "MM", "∞", "-∞", "#VALUE!", "#DIV/0!", "#NV", "#NAME?"]
)
@pytest.mark.parametrize("rows", [[0], [0, 1, 2, 220], range(150), range(210, N)])
@pytest.mark.parametrize("header", ["temp,flow", ""])
def test_placeholders_are_missing_and_counted(read, word, rows, header):
    text = table(header, lambda i, a, b: [word if i in rows else a, b])
    found = read(text)
    assert found.values(*(() if header else ("column_1", "column_2"))) == with_gaps(rows)
    assert f"{word} was read as missing, {len(rows)} time(s)" in found.summary


def test_a_placeholder_can_be_refused(read):
    with pytest.raises(InputError, match=r"line 7, .*'MM' is not a number"):
        read(table("temp,flow", lambda i, a, b: ["MM" if i == 5 else a, b]), not_missing=("MM",))


@pytest.mark.parametrize("n_late", [3, 120, 230])
@pytest.mark.parametrize("gap", [["", ""], ["NaN", "NaN"], ["-", "-"]])
@pytest.mark.parametrize("header", ["time,temp,flow", ""])
@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M", "%d %b %Y %H:%M"])
def test_rows_before_the_sensors_start_are_rows(read, n_late, gap, header, form):
    text = table(header, lambda i, *own: [MOMENTS[i].strftime(form), *(gap if i < n_late else own)])
    found = read(text)
    names = () if header else ("column_2", "column_3")
    assert found.values(*names) == with_gaps(range(n_late), slice(None))


@pytest.mark.parametrize("gap", [["-"] * 2, ["#N/A"] * 2, ["#REF!"] * 2])
def test_so_are_those_without_a_time_and_those_with_nothing_else(read, gap):
    expected = with_gaps(range(5), slice(None))
    assert read(table("temp,flow", lambda i, *own: gap if i < 5 else own)).values() == expected
    bare = table("time,temp,flow", lambda i, *own: [MOMENTS[i], *own[: 2 * (i >= 5)]])
    assert read(bare).values() == expected


@pytest.mark.parametrize(("good", "bad"), [("Good", "Bad_CommFailure"), (192, 0), (0, 2**31 + 5)])
@pytest.mark.parametrize("is_piped", [False, True])
def test_readings_of_bad_quality_are_missing(read, good, bad, is_piped):
    rows = [*range(50, 70), 230]

    def tagged(i, a, b):
        own = f"-500,{bad}" if i in rows else f"{a},{good}"
        return [MOMENTS[i], "temp", f"{own}\n{MOMENTS[i]}", "flow", b, good]

    found = read(text := table("time,tag,value,quality", tagged), is_piped)
    assert found.values() == with_gaps(rows)
    assert "21 reading(s) of bad quality" in found.summary
    assert read(text, not_missing=(str(bad),)).values()[50, 0] == -500


def test_a_quality_marks_its_own_column_and_a_products_grade_none(read):
    def row(i, a, b):
        return [a, "Bad" if i == 9 else "Good", b, "bad" if i > 99 else "good"]

    found = read(table("temp,temp_quality,flow,quality", row))
    assert found.values() == with_gaps([9])
    assert "140 row(s) of bad quality were kept" in found.summary


def autumn(tags):
    """From 1:00, with the hour from 2:00 twice."""
    stamps = [f"2026-10-25 0{(1, 2, 2, 3)[i // 60]}:{i % 60:02}:00" for i in range(N)]
    return [f"{stamps[i]},{('temp', 'flow')[j]},{VALUES[i, j]}\n" for i, j in tags]


@pytest.mark.parametrize("order", ["in turn", "piped", "in blocks", "newest first"])
def test_the_repeated_hour_of_autumn_stays_in_order(read, order):
    tags = [(i, j) for i in range(N) for j in (0, 1)]
    tags = sorted(tags, key=lambda own: own[1]) if order == "in blocks" else tags
    rows = autumn(tags[::-1] if order == "newest first" else tags)
    assert np.array_equal(
        read("".join(["time,tag,value\n", *rows]), order == "piped").values(), VALUES
    )


def test_a_slow_tag_is_placed_in_the_right_one_of_the_two_hours(read):
    rows = autumn((i, j) for i in range(N) for j in (0, 1) if not j or i in (0, 150))
    flow = read("".join(["time,tag,value\n", *rows])).columns["flow"]
    assert np.array_equal(flow, np.repeat(VALUES[[0, 150], 1], [150, 90]))


@settings(max_examples=25)
@given(st.randoms(), st.integers(2, 4))
def test_a_file_of_tags_in_any_order_is_pivoted_as_a_dictionary_would(read, random, n_tags):
    given = {
        (i, j): random.randrange(9)
        for i in range(30)
        for j in range(n_tags)
        if not i or random.random() < 0.8
    }
    given |= {(i, j): 1 for i in range(30, 90) for j in range(n_tags)}
    rows = [f"{MOMENTS[i]},t{j},{value}\n" for (i, j), value in given.items()]
    random.shuffle(rows)
    expected, held = [], {}
    for moment in sorted({i for i, _ in given}):
        held |= {j: value for (i, j), value in given.items() if i == moment}
        expected.append([held[j] for j in range(n_tags)])
    found = read("".join(["time,tag,value\n", *rows]))
    assert found.values(*(f"t{j}" for j in range(n_tags))).tolist() == expected


def test_series_of_influxdb_that_differ_in_a_late_tag_stay_apart(read):
    text = ",result,table,_time,_value,_field\n" + lines(",,0,{t},{a},temp")
    text += "\n,result,table,_time,_value,_field,host\n" + lines(",,1,{t},{b},temp,pi")
    assert np.array_equal(read(text).values("_value", "pi"), VALUES)


def test_topics_get_their_own_columns(read):
    text = lines('a/pump {{"v": {a}}}\na/fan {{"v": {b}}}')
    assert np.array_equal(read(text).values("a/pump", "a/fan"), VALUES)


def test_escaped_quotes_in_arff(read):
    head = "@relation r\n@attribute 'pump\\'s temp' numeric\n@attribute s string\n"
    found = read(head + '@attribute "1\\" pipe" real\n@data\n' + lines("{a},'it\\'s, ok',{b}"))
    assert np.array_equal(found.values("pump's temp", '1" pipe'), VALUES)
    assert found.cells[1][0] == "it's, ok"


@pytest.mark.parametrize(
    ("template", "names"),
    [
        ('{{"a.b": {a}, "a": {{"b": {b}}}}}', ("a.b", "a.b.2")),
        ('{{"a": [{a}], "a.0": {b}}}', ("a.0", "a.0.2")),
        ('{{"a": {a}, "a": {b}}}', ("a", "a.2")),
    ],
)
def test_json_values_never_overwrite_each_other(read, template, names):
    assert np.array_equal(read(lines(template)).values(*names), VALUES)


def test_a_json_path_keeps_its_column_whichever_comes_first_in_a_row(read):
    rows = [{"a.b": 1, "a": {"b": 2}}, {"a": {"b": 4}, "a.b": 3}, {"a": {"b": 6}}]
    found = read("\n".join(map(json.dumps, rows)))
    assert found.columns["a.b.2"].tolist() == [2, 4, 6]


BANNER = """ets Jul 29 2019 12:21:46

rst:0x1 (POWERON_RESET),boot:0x13 (SPI_FAST_FLASH_BOOT)
configsip: 0, SPIWP:0xee
mode:DIO, clock div:2
load:0x3fff0030,len:1184
entry 0x400805e4
I (31) boot: chip revision: 3
"""


@pytest.mark.parametrize("template", ["temp:{a},flow:{b}", "I ({i}) rig: temp={a} flow={b}"])
@pytest.mark.parametrize("row", [30, 220])
def test_a_reboots_banner_gives_no_channels_and_a_slow_sensor_does(read, template, row):
    text = lines(template, range(row)) + BANNER + lines(template, range(row, N))
    found = read(text, skip_bad_lines=True)
    assert np.array_equal(found.values(), VALUES)
    assert "bad lines skipped: 7" in found.summary
    slow = read(text.replace(BANNER, "battery: 3.7\n")).columns["battery"]
    assert np.flatnonzero(slow == 3.7).tolist() == [row]


@pytest.mark.parametrize("prefix", ["I ({{i}}) {}: ", "2026-03-01 0:{{m:02}}:00 - {} - INFO - "])
def test_modules_that_give_one_name_are_kept_apart(read, prefix):
    text = lines(f"{prefix.format('pump1')}temp={{a}}\n{prefix.format('pump2')}temp={{b}}")
    assert np.array_equal(read(text).values("temp", "pump2.temp"), VALUES)


serial_values = st.sampled_from(["1", "-2.5", "  3e2", "4,5", "nan", "on", '"a b"', "6 V", "0x1F"])


@settings(max_examples=60)
@given(
    st.sampled_from(["", "[12] ", "1:02:03 -> ", "I (5) rig: "]),
    st.lists(st.tuples(serial_values, serial_values), max_size=12),
)
def test_serial_lines_read_by_patterns_are_read_as_if_each_was_parsed(read, prefix, rows):
    text = "".join(f"{prefix}a:{a}; b={b}; c:7\n" for a, b in [("1", "2")] * 3 + rows)

    def outcome():
        found = read(text, skip_bad_lines=True)
        return found.cells, found.summary

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(serial_log, "_MOST_PATTERNS", 0)
        expected = outcome()
    assert outcome() == expected


@pytest.mark.parametrize("words", [("false", "true"), ("OFF", "On")])
def test_a_switch_is_taken_in_when_asked_for(read, words):
    text = table("temp,valve", lambda i, a, _: [a, words[i // 40 % 2]])
    assert list(read(text).columns) == ["temp"]
    found = read(text, use=("valve",))
    assert np.array_equal(found.columns["valve"], np.arange(N) // 40 % 2)
    assert found.cells[1][39:41] == list(words)


def test_a_short_file_of_labview(read):
    head = "LabVIEW Measurement\t\nWriter_Version\t2\nReader_Version\t2\nSeparator\tTab\n"
    head += "Rate\t10\nGain\t2\n***End_of_Header***\t\n\t\nChannels\t2\t\t\nSamples\t4\t4\t\n"
    head += "X0\t0.0\t0.0\t\nDelta_X\t1.0\t1.0\t\n***End_of_Header***\t\t\t\n"
    found = read(head + "X_Value\ttemp\tflow\tComment\n" + lines("\t{a}\t{b}", range(3)))
    assert np.array_equal(found.values(), VALUES[:3])


@pytest.mark.parametrize("n_cut", [1, 2, 3, 4])
def test_a_wav_that_is_cut_gives_its_whole_frames(read, n_cut):
    samples = (VALUES * 100).astype("i2")
    found = read(saved(lambda file: wavfile.write(file, 8000, samples))[:-n_cut])
    assert np.array_equal(found.values("channel_1", "channel_2"), samples[:-1] / 2**15)
    assert "shorter than its header says" in found.summary


def test_a_table_of_30_000_columns(read):
    rows = [[f"c{j}" for j in range(30_000)], ["1.25"] * 30_000, ["7.75"] * 30_000]
    assert len(read("".join(",".join(row) + "\n" for row in rows)).columns) == 30_000


@pytest.mark.parametrize("machines", ["AB", "12"])
def test_two_machines_in_one_table_are_pointed_out(read, machines):
    template = "{{t}},{},{{a}},{{b}}\n{{t}},{},{{b}},{{a}}".format(*machines)
    text = "time,machine,temp,flow\n" + lines(template)
    assert "take turns by 'machine'; if they are of several machines, --tags machine" in (
        read(text).summary
    )
    found = read(text, tags="machine")
    assert np.array_equal(found.columns[f"{machines[1]}.temp"], VALUES[:, 1])
    assert "take turns" not in found.summary
    assert "take turns" not in read("time,machine,a,b\n" + lines("{t},m{y},{a},{b}")).summary
