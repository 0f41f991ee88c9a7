"""`streaming-onebit regimes`: the segments, the summary and the picture."""

import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from streams import movements

from streaming_onebit import find_regimes
from streaming_onebit._cli.main import main
from streaming_onebit._read.opening import opened
from streaming_onebit._read.options import Options
from streaming_onebit._read.table.clock import Clock
from streaming_onebit._regimes.drawing import colour_of
from streaming_onebit._regimes.log import Log
from streaming_onebit._regimes.picture import draw
from streaming_onebit._regimes.report import Report

LENGTHS = [300, 100, 500, 100]
TRUTH = np.repeat([0, 1, 0, 1], LENGTHS)
NOISE = np.random.default_rng(0).normal(size=(3000, 3))
FRAME = pd.DataFrame(NOISE[:1000] + np.array([20, 50, 5]) + np.outer(TRUTH, [12, -20, 0]))
FRAME = FRAME.set_axis(["temp", "flow", "hum"], axis=1).round(2)
TIMES = pd.date_range("2026-03-01 20:00", periods=1000, freq="min")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def regimes(table, options="", status=0):
    pd.DataFrame(table).rename(columns=lambda c: f"c{c}" if c in range(9) else c).to_csv(
        "log.csv", index=False
    )
    result = CliRunner().invoke(main, f"regimes log.csv {options}".split(), catch_exceptions=False)
    assert result.exit_code == status, result.stderr
    return not status and pd.read_csv(io.StringIO(result.stdout), dtype=str), result.stderr


def test_segments_and_a_line_for_each_regime():
    segments, summary = regimes(FRAME.assign(mode=TRUTH), "--truth mode")
    assert list(segments) == ["start", "end", "rows", "cluster"]
    expected = [[1, 300, 300, 0], [301, 400, 100, 1], [401, 900, 500, 0], [901, 1000, 100, 1]]
    assert segments.astype(int).values.tolist() == expected
    means = [FRAME[regime == TRUTH].mean() for regime in (1, 0)]
    traits = [f"{n} {means[0][n]:.3g} (elsewhere {means[1][n]:.3g})" for n in ("flow", "temp")]
    assert (
        f"regime 1: 20% of the time, 2 visits, usually 100 rows; {', '.join(traits)}\n" in summary
    )
    assert "scale: single rows\n" in summary
    assert "agreement with the truth: 1.000" in summary
    assert not re.search("note|warning", summary)


CLOCKS = {
    "iso": {"when": TIMES.strftime("%Y-%m-%dT%H:%M:%S+01:00")},
    "day first": {"when": TIMES.strftime("%d.%m.%Y %H:%M")},
    "month first": {"when": TIMES.strftime("%m/%d/%y %I:%M:%S %p")},
    "month in words": {"when": TIMES.strftime("%a %d-%b-%Y %H:%M")},
    "two columns": {"Date": TIMES.strftime("%d/%m/%Y"), "Time": TIMES.strftime("%H.%M.%S")},
    "five columns": {p: getattr(TIMES, p) for p in ("year", "month", "day", "hour", "minute")},
    "no date": {"when": TIMES.strftime("%H:%M:%S")},
    "compact": {"when": TIMES.strftime("%Y%m%d%H%M")},
    "unix": {"at": TIMES.as_unit("ms").asi8},
    "seconds": {"time_s": np.arange(1000) * 60.0},
    "newest first": {"when": TIMES[::-1].astype(str)},
    "off for a week": {
        "when": (TIMES + pd.to_timedelta(7 * (np.arange(1000) > 350), "D")).astype(str)
    },
}


@pytest.mark.parametrize("form", CLOCKS)
def test_times_are_written_as_the_file_has_them_and_give_the_durations(form):
    clock = pd.DataFrame(CLOCKS[form])
    segments, summary = regimes(pd.concat([clock, FRAME], axis=1), "-k 2")
    stamps = clock.astype(str).agg(" ".join, axis=1)
    ends = [stamps[300], stamps[399]][:: -1 if form == "newest first" else 1]
    assert segments.values[1].tolist() == [*ends, "100", "1"]
    assert ("taken as a break" in summary) == (form == "off for a week")
    assert "regime 0: 80% of the time, 2 visits, usually 6.7 h" in summary


def test_shares_are_of_time_and_not_of_rows():
    _, summary = regimes(FRAME.assign(seconds=np.r_[0, (1 + 3 * TRUTH[:-1]).cumsum()]), "-k 2")
    assert "regime 1: 50% of the time, 2 visits, usually 6.6 min" in summary


def test_plain_iso_times_are_read_as_each_would_be_alone():
    texts = ["2024-02-29 23:59:59", "1969-12-31T23:59:58.25", "2026-03-01T00:00:00.000001"]
    for batch in (texts, [*texts, "2023-02-29 00:00:00"], [*texts, "2026-03-01T00:00:00+01:00"]):
        expected = [Clock([0])._parsed(text) for text in batch]
        assert np.array_equal(Clock([0]).read([batch]), expected, equal_nan=True)


@pytest.mark.parametrize("order", [1, -1])
def test_a_plug_that_reports_only_changes_holds_its_value(order):
    watts = np.tile(np.repeat([500, 1], [99, 1]), 10) + NOISE[:1000, 0] / 10
    seconds = (86_400 * np.arange(10)[:, None] + 36 * np.arange(100)).ravel()
    _, summary = regimes(pd.DataFrame({"seconds": seconds, "watts": watts})[::order])
    assert re.search(r"95% of the time, 10 visits, usually 23 h; watts (1|0\.9)", summary)
    assert "9 long silences, 8.6 days in all: the last value is taken to hold" in summary


def test_a_change_in_the_rate_of_sampling_is_no_break():
    seconds = np.r_[3600 * np.arange(1200), 3600 * 1200 + np.arange(1800)]
    _, summary = regimes({"seconds": seconds, "heat": NOISE[:, 0]})
    assert "1 visit of 50 days" in summary
    assert "silence" not in summary


def test_the_usual_visit_is_the_median_and_min_duration_drops_blips():
    truth = np.repeat([0, 1, 0, 1, 0, 1, 0], [200, 1, 200, 2, 200, 120, 277])
    frame = pd.DataFrame({"when": TIMES, "flow": NOISE[:1000, 0] + 50 * truth})
    assert "3 visits, usually 2 min, at most 2 h" in regimes(frame)[1]
    for shortest, n_segments in (("2min", 5), ("150 s", 3), ("3rows", 3), ("3.5h", 1)):
        assert len(regimes(frame, f"--min-duration={shortest.replace(' ', '')}")[0]) == n_segments
    assert "such as 200ms" in regimes(frame, "--min-duration 5", 2)[1]
    assert "give --min-duration in rows" in regimes(FRAME, "--min-duration 5min", 1)[1]


TURNS = np.arange(3000) // 500 % 2
TRAITS = {
    r"c0 50(\.\d)? \((0 in regime 0|100 in regime 2)\)": [
        NOISE[:, 0] + 50 * (np.arange(3000) // 200 % 3)
    ],
    r"c0 swings by [45](\.\d)? \(elsewhere (1|0\.9\d)\)": [NOISE[:, 0] * (1 + 4 * TURNS)],
    r"c0 oscillates at 49 Hz \(elsewhere 25 Hz\)": [
        np.sin(2 * np.pi * np.cumsum(25 + 24 * TURNS) / 1000) + NOISE[:, 0] / 5
    ],
    r"c0 changes by \+2,000/s \(elsewhere \+1,000/s\)": [np.cumsum(1 + TURNS + NOISE[:, 0] / 1e3)],
    r"c\d and c\d correlate by -0\.9\d \(elsewhere \+0\.9\d\)": [
        NOISE[:, 0],
        (1 - 2 * TURNS) * NOISE[:, 0] + NOISE[:, 1] / 3,
    ],
}


@pytest.mark.parametrize("trait", TRAITS)
def test_a_regime_is_described_by_what_sets_it_apart(trait):
    frame = pd.DataFrame(np.transpose(TRAITS[trait])).assign(time_ms=np.arange(3000))
    assert re.search(f"regime 1: .*; {trait}", regimes(frame)[1])


def test_a_plug_that_is_silent_at_zero_between_two_runs_is_off():
    watts = np.r_[np.repeat([60, 2000], [80, 20]) + NOISE[:100, 0], 0]
    seconds = np.r_[36 * np.arange(101), 180_000 + 36 * np.arange(101)]
    _, summary = regimes({"seconds": seconds[:-1], "watts": np.tile(watts, 2)[:-1]})
    assert re.search(r"regime 1: 0\.78% .* watts 2,000", summary)
    assert "1 long silence, 2 days in all: the last value is taken to hold" in summary


BURSTS = (3600 * np.arange(240)[:, None] + np.arange(10)).ravel()


@pytest.mark.parametrize(
    ("seconds", "length"),
    [
        (np.r_[3600 * np.arange(-480, 0), BURSTS], "30 days"),
        (np.r_[3600 * np.arange(-480, 0), BURSTS[:80], 28_800 + np.arange(99)], "20 days"),
        (BURSTS, "10 days"),
        ((86_400 * np.arange(12)[:, None] + 60 * np.arange(240)).ravel(), "2 days"),  # switched off
    ],
)
def test_the_pauses_between_bursts_are_time(seconds, length):
    _, summary = regimes({"seconds": seconds, "heat": NOISE[: len(seconds), 0]})
    assert f"1 visit of {length}" in summary
    assert ("silence" in summary) == (length == "2 days")


@pytest.mark.parametrize("order", [1, -1])
def test_midnight_may_be_dated_to_the_day_that_it_ends(order):
    begins = pd.date_range("2026-01-13", periods=960, freq="15min")
    when = begins.strftime("%d/%m/%Y ") + (begins + pd.Timedelta("15min")).strftime("%H:%M")
    frame = pd.DataFrame({"when": when, "kwh": NOISE[:960, 0] + 50 * (begins.hour >= 16)})
    _, summary = regimes(frame[::order], "--daily days.csv")
    assert "33% of the time, 10 visits, usually 8 h" in summary and "silence" not in summary
    days = pd.read_csv("days.csv")
    assert (days["day"].nunique(), set(days["hours"])) == (10, {8, 16})
    CliRunner().invoke(main, "regimes log.csv -o segments.csv")
    taught = CliRunner().invoke(main, "teach log.csv --segments segments.csv -o model")
    assert (taught.exit_code, "left out: " in taught.stderr.split("rows: ")[-1]) == (0, False)


def test_each_reason_tells_a_regime_from_the_one_most_like_it():
    state = np.arange(3000) // 250 % 3
    frame = pd.DataFrame(NOISE * [1, 1, 0.001], columns=["amps", "noise", "bar"])
    frame += np.array([[0, 0, 1000], [900, 0, 1000.2], [900, 0, 1000.22]])[state]
    _, summary = regimes(frame)
    assert re.search(r"regime 1: .*; bar 1000\.2 \(1000\.22 in regime 2\), amps 900 \(", summary)
    assert re.search(r"regime 2: .*; bar 1000\.22 \(1000\.2 in regime 1\), amps 900 \(", summary)


def test_regimes_that_rest_on_a_switch_alone_say_so():
    frame = pd.DataFrame(NOISE).assign(anomaly=TURNS)
    assert re.search("0/1 column anomaly alone.*--truth.*--ignore", regimes(frame)[1])
    assert "0/1" not in regimes(frame + 20 * np.outer(TURNS, [1, 1, 1, 0]))[1]


@pytest.mark.parametrize("order", [1, -1])
def test_daily_hours_and_starts(order):
    frame = FRAME.assign(when=TIMES + pd.Timedelta("30s") - pd.Timedelta("2h"))[::order]
    regimes(frame, "--daily days.csv")
    days = pd.read_csv("days.csv")
    assert list(days) == ["day", "cluster", "hours", "starts"]
    days = days.assign(cluster=days["cluster"] ^ (order < 0)).sort_values(["day", "cluster"])
    assert days["day"].tolist() == ["2026-03-01"] * 2 + ["2026-03-02"] * 2
    assert np.allclose(60 * days["hours"], [300, 59.5, 500, 140.5], atol=0.01)
    assert days["starts"].tolist() == [0, 1, 1, 1]
    assert "no dates" in regimes(FRAME, "--daily other.csv", 1)[1]
    assert not Path("other.csv").exists()


def test_a_notebook_shows_the_table_of_regimes():
    html = find_regimes(FRAME.rename(columns={"flow": "<b>"}), seed=0)._repr_html_()
    cells = [re.findall(r"<t[hd]>(?:<span.*?span> )?(.*?) ?<", line) for line in html.split("\n")]
    assert cells == [
        ["Regime", "Share", "Visits", "Usual length", "&lt;b&gt;", "temp"],
        ["regime 0", "80%", "2", "400 rows", "50", "19.9"],
        ["regime 1", "20%", "2", "100 rows", "30", "31.8"],
    ]


def test_unknown_stands_out_with_no_sense_of_colour():
    def luminance(regime):
        parts = np.array(list(bytes.fromhex(colour_of(regime)[1:]))) / 255
        return ((parts + 0.055) / 1.055) ** 2.4 @ [0.2126, 0.7152, 0.0722] + 0.05

    assert min(map(luminance, range(40))) > 3 * luminance(-1)  # WCAG's contrast for graphics


def test_a_column_is_judged_on_the_whole_file():
    setpoint = np.r_[np.linspace(20, 220, 1000), np.full(1000, 220), np.full(1000, 20)]
    columns = {"setpoint": setpoint, "packet": np.arange(3000) % 1024, "damp": NOISE[:, 0]}
    for names in (list(columns), ["setpoint"]):
        segments, summary = regimes(pd.DataFrame(columns)[names])
        assert segments["cluster"].tolist() == ["0", "1", "2"]
        assert ("packet (time or row counter)" in summary) == ("packet" in names)
    assert "no column is left" in regimes({"packet": columns["packet"]}, status=1)[1]
    pd.DataFrame(columns).assign(kwh=(NOISE[:, 1] ** 2).cumsum() % 2000).to_csv("log.csv")
    summary = CliRunner().invoke(main, ["cluster", "log.csv"]).stderr
    assert "warning: setpoint began like a row counter" in summary
    assert "accumulates" not in summary


def test_noise_has_no_regimes_and_its_halves_are_barely_distinct():
    assert "no distinct regimes were found" in regimes(NOISE)[1]
    assert "-k made 1 cut between regimes that are barely distinct" in regimes(NOISE, "-k 2")[1]
    assert "barely distinct" in regimes(FRAME, "-k 3")[1]
    assert "barely distinct" not in regimes(FRAME, "-k 2")[1]


def test_wandering_is_called_drift():
    for seed in range(8):  # some walks happen to have two modes
        walks = np.random.default_rng(seed).normal(size=(8, 400)).cumsum(axis=1).T
        assert "slow drift in " in regimes(walks)[1]
    assert "drift" not in regimes(NOISE)[1]


@pytest.mark.parametrize("options", ["", "--window 64", "--window 64 --hop 16 -k 3"])
def test_movements_are_found_through_windows(options):
    X, truth = movements(0)
    summary = regimes(pd.DataFrame(X).assign(y=truth), f"--truth y {options}")[1]
    assert float(re.search(r"truth: ([\d.]+)", summary)[1]) > 0.9
    assert "cycles in" in summary
    assert "scale: windows of " + "64 rows" * bool(options) in summary


def test_without_standardizing_a_narrow_column_is_not_seen():
    frame = pd.DataFrame(NOISE[:, :2] * [1000, 0.01] + np.outer(TURNS, [0, 1]))
    assert [len(regimes(frame, options)[0]) for options in ("", "--no-standardize")] == [6, 1]


def test_mistakes_get_a_message_and_leave_no_file():
    assert "less than --window" in regimes(FRAME, "--window 2000 -o out --plot a.png", 1)[1]
    assert [path.name for path in Path().iterdir()] == ["log.csv"]
    assert regimes(FRAME[:1])[0].values.tolist() == [["1", "1", "1", "0"]]


def test_running_out_of_memory_is_told(monkeypatch):
    monkeypatch.setattr("streaming_onebit._cli.regimes.search", lambda *_: np.empty(2**58))
    assert "not enough memory" in regimes(FRAME, "-o out", 1)[1]
    assert not Path("out").exists()


def test_the_picture_shows_every_row_over_real_time():
    n = 20_000
    times = pd.Timestamp("2026-03-01") + pd.to_timedelta(np.r_[:10_000, 30_000:40_000], "s")
    level = 10.0 * (np.arange(n) < 5000) + np.tile(NOISE[:1000, 0], 20)
    level[7777] = -6
    pd.DataFrame({"when": times, "$^$": level}).to_csv("log.csv", index=False)
    with opened("log.csv", Options()) as rows:
        log = Log.of(rows, "log.csv", lambda count: None)
    labels = (np.arange(n) >= 5000).astype(int)
    figure = draw(Report.of(log, labels, [], {0: "$^$"}), "$^$")
    figure.savefig("a.png")
    [axes] = figure.axes
    assert np.allclose(
        axes.get_xlim(), times[[0, -1]].as_unit("s").asi8 / 86_400, rtol=0, atol=1e-6
    )
    assert np.nanmin(axes.lines[0].get_ydata()) == -6
    first, second, gap, last = np.asarray(axes.images[0].get_array())[0, [0, 400, 1000, -1]]
    assert (gap[3], second.tolist()) == (0, last.tolist())
    assert first[3] and first.tolist() != last.tolist()


def test_the_picture_leaves_out_constants_and_tells_long_names_apart():
    names = ["a" * 70 + middle + "z" * 70 for middle in "12"]
    log = Log.of_values([*names, "constant"], NOISE * [1, 1, 0])
    labels = np.zeros(3000, int)
    figure = draw(Report.of(log, labels, [], None), "log")
    assert len({axes.get_title("left") for axes in figure.axes}) == len(figure.axes) == 2
