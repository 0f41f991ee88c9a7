"""`streaming-onebit regimes`: the segments, the summary and the picture."""

import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy.signal import lfilter
from streams import movements

from streaming_onebit._cli.main import main
from streaming_onebit._read.opening import opened
from streaming_onebit._read.options import Options
from streaming_onebit._regimes.finding import find_regimes
from streaming_onebit._regimes.log import Log
from streaming_onebit._regimes.picture import draw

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
    traits = ", ".join(
        f"{n} {means[0][n]:.3g} (elsewhere {means[1][n]:.3g})" for n in ("flow", "temp")
    )
    assert f"regime 1: 20% of the time, 2 visits, usually 100 rows; {traits}\n" in summary
    assert "agreement with the truth: 1.000" in summary
    assert not re.search("hint|warning", summary)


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
    assert segments.values[1].tolist() == [stamps[300], stamps[399], "100", "1"]
    assert "regime 0: 80% of the time, 2 visits, usually 6.7 h" in summary


def test_shares_are_of_time_and_not_of_rows():
    _, summary = regimes(FRAME.assign(seconds=np.r_[0, (1 + 3 * TRUTH[:-1]).cumsum()]), "-k 2")
    assert "regime 1: 50% of the time, 2 visits, usually 6.6 min" in summary


def test_noise_has_no_regimes_and_its_halves_are_barely_distinct():
    assert "no distinct regimes were found" in regimes(NOISE)[1]
    assert "the regimes are barely distinct" in regimes(NOISE, "-k 2")[1]
    assert "barely distinct" in regimes(lfilter([1], [1, -0.9], NOISE, axis=0), "-k 2")[1]


def test_a_regime_too_many_is_barely_distinct_even_if_hindsight_makes_it_last():
    X = NOISE[:, :2] + 8 * (np.arange(3000) // 250 % 2)[:, None]
    for seed in range(4):
        assert "hint" not in regimes(X, f"--seed {seed}")[1]
        assert re.search("barely distinct|only 2 of the 3", regimes(X, f"-k 3 --seed {seed}")[1])


def test_a_small_step_that_lasts_gets_a_hint_and_no_warning():
    X = NOISE[:, :1] + 2 * (np.arange(3000) // 300 % 2)[:, None]
    assert "hint: -k 2 also gives" in regimes(X)[1]
    segments, summary = regimes(X, "-k 2")
    assert len(segments) == 10
    assert not re.search("hint|warning", summary)


def bursts():
    truth = np.arange(6000) // 1000 % 2
    return np.random.default_rng(0).normal(size=(6000, 2)) * (1 + 4 * truth[:, None]), truth


@pytest.mark.parametrize(
    ("make", "trait"), [(lambda: movements(0), "cycles in"), (bursts, "swings by")]
)
def test_the_window_that_is_suggested_finds_the_regimes(make, trait):
    X, truth = make()
    frame, options = pd.DataFrame(X).assign(y=truth), f"--truth y -k {truth.max() + 1}"
    window = re.search(r"oscillate .* try (--window \d+)", regimes(frame, options)[1])[1]
    summary = regimes(frame, f"{options} {window}")[1]
    assert float(re.search(r"truth: ([\d.]+)", summary)[1]) > 0.9
    assert trait in summary


@pytest.mark.parametrize("gap", [4, 12])
def test_levels_that_take_turns_are_no_oscillation(gap):
    assert "oscillate" not in regimes(NOISE + gap * (np.arange(3000) // 40 % 2)[:, None], "-k 2")[1]


def test_mistakes_get_a_message_and_leave_no_file():
    assert "less than --window" in regimes(FRAME, "--window 2000 -o out --plot a.png", 1)[1]
    assert [path.name for path in Path().iterdir()] == ["log.csv"]
    assert regimes(FRAME[:1])[0].values.tolist() == [["1", "1", "1", "0"]]


def test_the_picture_shows_every_row_over_real_time():
    n = 20_000
    times = pd.Timestamp("2026-03-01") + pd.to_timedelta(np.r_[:10_000, 30_000:40_000], "s")
    level = 10.0 * (np.arange(n) < 5000) + np.tile(NOISE[:1000, 0], 20)
    level[7777] = -6
    pd.DataFrame({"when": times, "$^$": level}).to_csv("log.csv", index=False)
    with opened("log.csv", Options()) as rows:
        log = Log.of(rows, lambda count: None)
    figure = draw(log, find_regimes(log, n_clusters=2, seed=0), [[], []], "$^$")
    figure.savefig("a.png")
    [axes] = figure.axes
    assert np.allclose(
        axes.get_xlim(), times[[0, -1]].as_unit("s").asi8 / 86_400, rtol=0, atol=1e-6
    )
    assert np.nanmin(axes.lines[0].get_ydata()) == -6
    first, second, gap, last = np.asarray(axes.images[0].get_array())[0, [0, 400, 1000, -1]]
    assert (gap[3], second.tolist()) == (0, last.tolist())
    assert first[3] and first.tolist() != last.tolist()
