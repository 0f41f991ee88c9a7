"""Alarms by a baseline: quiet when healthy, and naming the column when not."""

import copy
import pickle

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from streams import blocks_of, followed, machine, movements, packets_of

from streaming_onebit import OneBitClusterer, OneBitQuantizer
from streaming_onebit._cluster.baseline import Baseline
from streaming_onebit._cluster.guard import Guard
from streaming_onebit._clusterer import as_taught, core_of
from streaming_onebit._encode.features import table_of

COLUMNS, NAMES = ["amps", "bar", "heat"], np.array(["off", "idle", "loaded"])
X, TRUTH = machine(0)


def frame(rows, columns=COLUMNS):
    return pd.DataFrame(rows, columns=columns)


def taught(rows=X, columns=COLUMNS):
    return OneBitClusterer.from_labels(frame(rows, columns), NAMES[TRUTH], window=None, seed=0)


ROUTES = {
    "blocks": lambda model, rows: followed(blocks_of(rows, boot=model.link.learned), model),
    "codes of rows": lambda model, rows: followed(packets_of(rows, standardize=True), model),
    "floats": lambda model, rows: model.learn_many(rows),
}
routes = pytest.mark.parametrize("route", ROUTES)


def alarms_of(rows, model=None, route="blocks", columns=COLUMNS):
    model = model or taught()
    n_before = len(model.events)
    ROUTES[route](model, frame(rows, columns))
    return model.events[n_before:]


def kinds(events):
    return [event.kind for event in events]


@routes
def test_a_slightly_stronger_day_is_quiet_and_a_fault_names_its_column(route):
    rows = 1.015 * machine(1)[0]
    assert alarms_of(rows, route=route) == []
    rows[900:1100, 2] += 20
    raised, ended = alarms_of(rows, route=route)
    assert (raised.kind, raised.columns, raised.cluster, ended.kind) == (
        "unknown",
        ("heat",),
        2,
        "known",
    )
    assert raised.reason.startswith("like loaded, but heat 9") and raised.reason.endswith(
        "usually 70"
    )
    assert ended.row - raised.row == pytest.approx(200, abs=10) and ended.columns == ()


@routes
def test_a_slow_fault_is_drift_and_never_becomes_normal(route):
    model, (rows, _) = taught(), machine(1, (0, 1, 2) * 30)
    rows[:, 0] *= np.linspace(1, 2, len(rows))
    first, *later = alarms_of(rows, model, route)
    assert (first.kind, first.columns) == ("drift", ("amps",)) and "known" not in kinds(later)
    assert first.reason.startswith("loaded has drifted: amps 4")
    fresh = as_taught(model)
    assert fresh.summary().centres[:, 0] == pytest.approx([0, 12, 40], abs=0.3)
    assert np.array_equal(fresh.predict(table_of(X, tuple(COLUMNS))), TRUTH)
    assert kinds(alarms_of(machine(2)[0], model, route))[-1] == "known"


def test_the_weather_and_a_cycles_number_may_wander_but_a_steady_column_may_not_leap():
    def with_bystanders(rows, start):
        n, rng = len(rows), np.random.default_rng(start)
        weather = start + rng.normal(size=n).cumsum()
        return np.column_stack([rows, weather, start + np.arange(n) // 400, rng.normal(230, 1, n)])

    columns = [*COLUMNS, "weather", "cycle", "volts"]
    model, later = taught(with_bystanders(X, 0), columns), with_bystanders(machine(1)[0], 900)
    assert alarms_of(later, copy.deepcopy(model), columns=columns) == []
    later[2000:, 5] = 190
    assert alarms_of(later, model, columns=columns)[0].columns == ("volts",)


def test_a_lone_regime_shows_a_shift_that_no_single_row_does():
    rng = np.random.default_rng(0)
    model = OneBitClusterer.from_labels(frame(rng.normal(size=(600, 3))), ["healthy"] * 600, seed=0)
    later = rng.normal(size=(3000, 3))
    later[2000:, 1] += 2.7
    first = alarms_of(later, model)[0]
    assert (first.kind, first.columns) == ("drift", ("bar",)) and 2000 < first.sequence < 2100


def test_a_new_pitch_is_unknown():
    waves, truth = movements(0, 1, (0, 2, 0, 2))
    model = OneBitClusterer.from_labels(waves, truth, window=64, seed=0)
    assert alarms_of(movements(1, 1, (2, 0))[0], copy.deepcopy(model), columns=[0]) == []
    assert alarms_of(9 * movements(1, 1, (2, 1))[0], model, columns=[0])[0].columns == (0,)


@pytest.mark.parametrize("route", ["blocks", "floats"])
@pytest.mark.parametrize(
    ("where", "value", "columns", "reason"),
    [
        (slice(None), np.nan, COLUMNS, "no readings of amps, bar, heat"),
        (1, np.nan, ["bar"], "no readings of bar"),
        (2, 70.0, ["heat"], "heat is stuck at 70"),
    ],
)
def test_blank_and_stuck_readings_are_no_data_until_they_end(route, where, value, columns, reason):
    rows = machine(1, (1, 2, 2, 2, 1))[0]
    rows[600:1400, where] = value
    raised, ended = alarms_of(rows, route=route)
    assert (raised.kind, list(raised.columns), raised.reason) == ("no_data", columns, reason)
    assert ended.kind == "known" and 600 < ended.row - raised.row <= 800


def test_what_was_still_or_blank_before_may_be_so_again():
    first, later = X.copy(), machine(1, (0,) * 9)[0]
    first[100:200, 1] = later[500:700, 1] = np.nan
    assert alarms_of(later, taught(first)) == []


def test_blank_rows_are_no_data_without_names_too():
    rows = X.copy()
    rows[2100:2700] = np.nan
    events = [e for e in followed(blocks_of(rows))[1].events if e.kind in ("no_data", "known")]
    assert kinds(events) == ["no_data", "known"] and events[0].columns == (0, 1, 2)


def test_a_fault_on_the_border_is_one_alarm():
    rows = machine(1, (2,) * 5)[0]
    limits = core_of(model := taught()).model.baseline.limits[2, 2]
    rows[400:, 2] += limits["high"] + limits["margin"] - 70
    rows[400:410, 2] += 9
    assert kinds(alarms_of(rows, model, "floats")) == ["unknown"]


def test_an_alarm_that_lasts_hides_no_other_fault():
    rows = machine(1, (2,) * 5)[0]
    rows[400:, 2] += 25
    rows[1200:, 0] += 30
    assert [event.columns[0] for event in alarms_of(rows)] == ["heat", "amps"]


def test_names_give_a_live_model_its_baseline():
    model = followed(blocks_of(frame(X), boot=9))[1]
    model.names = dict(enumerate(NAMES))
    model, (rows, _) = pickle.loads(pickle.dumps(model)), machine(1, (1, 2, 3, 2))
    raised, _ = alarms_of(rows, model)
    assert raised.columns == ("bar", "heat") and raised.reason.startswith("like loaded, but bar ")
    model.names = {}
    assert "unknown" not in kinds(alarms_of(rows, model))


def test_a_model_without_names_blames_a_column_too():
    model = OneBitClusterer(3, True, seed=0)
    model.learn_many(frame(X))
    [raised] = alarms_of(machine(1, (2,))[0][:20] + np.array([0, 0, 90]), model, "floats")
    assert (raised.kind, raised.columns, raised.other) == ("unknown", ("heat",), None)


def test_neither_packets_nor_checkpoints_change_the_alarms():
    rows = machine(1, (1, 2, 3, 2, 0))[0]
    rows[1700:1900] = np.nan
    events, twin = alarms_of(rows), taught()
    for packet in blocks_of(frame(rows), 7, boot=0):
        (twin := pickle.loads(pickle.dumps(twin))).learn_packet(packet)
    assert len(events) == 4 and [(e, vars(e)) for e in twin.events] == [
        (e, vars(e)) for e in events
    ]


def test_an_old_log_does_not_end_todays_alarm():
    model, today = taught(), np.datetime64("2026-03-03T00:00:00")
    for start, visits in ((today, (2, 3)), (today - 86_400, (2, 1)), (today + 800, (3,))):
        rows, sensor = frame(machine(1, visits)[0]), OneBitQuantizer(seed=0, window="auto")
        followed([sensor.encode_many(rows, times=start + np.arange(len(rows)))], model)
    assert kinds(model.events) == ["unknown"]


def test_arrow_timestamps_keep_their_zone():
    times = pa.chunked_array([pa.array([0] * 800, pa.timestamp("s", "Europe/Berlin"))])
    packet = OneBitQuantizer(seed=0, window="auto").encode_many(
        frame(machine(1, (2, 3))[0]), times=times
    )
    assert followed([packet], taught())[1].events[0].time == "1970-01-01T00:00:00Z"


@given(st.lists(st.tuples(st.sampled_from([-9, 0.5, 9]), st.integers(1, 9)), min_size=1))
def test_the_range_check_counts_rows_up_and_down(runs):
    healthy = np.random.default_rng(0).uniform(size=(200, 1))
    baseline = Baseline.of(healthy, np.zeros(200, int), np.zeros(1, bool), 5).without_patience()
    readings = np.repeat(*np.transpose(runs)[:1], [n for _, n in runs])
    expected = []
    count = 0
    is_on = False
    for row, reading in enumerate(readings):
        count = min(max(count + (1 if abs(reading) > 1 else -1), 0), 5)
        if count == (0 if is_on else 5):
            expected.append(("unknown" if (is_on := not is_on) else "known", row))
    alarms = Guard.of(baseline).take(baseline, readings[:, None])[0]
    assert [alarm[:2] for alarm in alarms] == expected


def test_a_model_without_names_takes_a_fault_on_the_border_for_one_alarm():
    rng, model = np.random.default_rng(0), OneBitClusterer(1, seed=0, n_bits=1024, halflife=1e9)
    model.learn_many(rng.normal(size=(50_000, 1)))
    rows = np.repeat([9, 3.2, 9, 0], [10, 12, 10, 10])[:, None]
    assert kinds(alarms_of(rows, model, "floats", [0])) == ["unknown", "known"]


def test_the_noise_of_wide_rows_codes_raises_none():
    rng = np.random.default_rng(0)
    levels, truth = rng.normal(0, 9, (3, 64)), np.tile(np.arange(3), 600)
    model = OneBitClusterer.from_labels(rng.normal(levels[truth]), truth, window=None, seed=0)
    sensor = OneBitQuantizer(seed=0)
    sensor.encode_many(rng.normal(0, 9, (500, 64)))
    sensor.freeze()
    assert followed(packets_of(rng.normal(levels[truth]), sensor=sensor), model)[1].events == []


def test_a_raw_signal_may_be_three_times_as_strong_on_another_day():
    waves, truth = movements(0, 1, (0, 2, 0, 2))
    model = OneBitClusterer.from_labels(waves, truth, window=64, seed=0)
    assert alarms_of(3 * movements(1, 1, (2, 0))[0], model, "floats", [0]) == []


def test_a_band_that_is_erratic_within_a_regime_is_not_watched():
    rng, truth = np.random.default_rng(0), np.arange(800) // 200 % 2
    bands = rng.uniform(0, [10, 40], (800, 2)) + 60 * truth[:, None]
    margins = Baseline.of(bands, truth, np.ones(2, bool), 5).limits["margin"]
    assert np.isfinite(margins[0]).tolist() == [True, False]


def test_a_row_within_a_wide_regime_is_not_held_against_a_narrow_one():
    rng, truth = np.random.default_rng(0), np.arange(4000) // 500 % 2
    rows = rng.normal(np.where(truth[:, None], [100, 100, 100, 100], 0), 1)
    rows[500:520, :3] = 0
    model = OneBitClusterer.from_labels(rows, truth, window=None, seed=0)
    assert alarms_of(rows, model, "floats", range(4)) == []
