"""A model from labels: its names, its metric, its alarms, and what it refuses."""

import copy
import json
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from compressor import COLUMNS, FAULT_ROWS, STATES, day
from streams import blobs, movements, packets_of

from streaming_onebit import OneBitClusterer, OneBitQuantizer, PacketError, find_regimes
from streaming_onebit._clusterer import core_of
from streaming_onebit._encode.features import table_of
from streaming_onebit._teach import window as windows
from streaming_onebit._teach.lesson import lesson_of

seeds = pytest.mark.parametrize("seed", range(3))


def taught(X, y, window=None):
    return OneBitClusterer.from_labels(X, y, window=window, seed=0)


def compressor(seed=0):
    X, states = day(np.random.default_rng(seed))
    return taught(X, np.array(STATES)[states])


def live(model, X, **options):
    packets = packets_of(X, **{"standardize": True, "seed": 1, "window": model.window} | options)
    return np.concatenate([model.learn_packet(packet) for packet in packets])


def alarms(model):
    return [(e.kind, e.sequence) for e in model.events if e.kind in ("unknown", "known")]


def test_the_reports_ids_go_on_in_its_model():
    rng = np.random.default_rng(0)
    (first, _), (later, states) = day(rng), day(rng)
    frame = pd.DataFrame(first[::-1], columns=COLUMNS)
    found = find_regimes(frame, seed=0)
    first[:], frame.iloc[:] = 0, 0  # the model is made later, from a copy
    ids = {round(centre["amps"]): i for i, centre in found.model.centers.items()}
    expected = np.array([ids[0], ids[12], ids[40]])[states]
    assert found.model is found.model and ids[0] == found.labels[-1]
    assert np.mean(live(found.model, pd.DataFrame(later, columns=COLUMNS)) == expected) > 0.995


@pytest.mark.parametrize(
    ("y", "names"),
    [
        (["b", None, "a"], {0: "b", 1: "a"}),
        (np.array([7, 7, 2]), {2: 2, 7: 7}),
        (pd.Series([1.5, np.nan, 0.5]), {0: 1.5, 1: 0.5}),
        (pd.Series(["b", pd.NA, "a"], dtype="string"), {0: "b", 1: "a"}),
        (pl.Series([True, None, False]), {0: True, 1: False}),
    ],
)
def test_names_of_every_kind(y, names):
    model = pickle.loads(pickle.dumps(OneBitClusterer.from_labels([[0], [1], [9]], y)))
    assert json.dumps(model.names) == json.dumps(names)
    assert [model.names[i] for i in model.predict_many([[0], [9]])] == [y[0], y[2]]


@pytest.mark.parametrize(
    ("X", "y", "window", "cause"),
    [
        ([[0], [1]], ["a"], None, "each of the 2 rows"),
        ([[0], [1]], [None, None], None, "from 1 to 1024 distinct"),
        ([[0], [1]], [[1], [2]], None, "text or numbers"),
        ([[0], [1]], "ab", None, "each of the 2 rows"),
        ([[0], [1]], ["a", "b"], 8, "longer than X"),
        ([[0], [1]], ["a", "b"], "wide", "window must be"),
        ([[np.nan], [np.nan]], ["a", "b"], None, "every value"),
        ([[0], [np.inf]], ["a", "b"], None, "must be finite"),
    ],
)
def test_bad_lessons_are_named(X, y, window, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        taught(X, y, window)


def test_names_may_be_assigned_changed_and_shared():
    model = compressor()
    model.names = {0: "still", 1: "running", 2: "running"}
    model.names[0] = "off"
    for bad in ({3: "none such"}, {0: None}, ["off"]):
        with pytest.raises((ValueError, TypeError)):
            model.names = bad
    assert copy.deepcopy(model).names == {0: "off", 1: "running", 2: "running"}


@pytest.mark.parametrize("p", [6, 80])
def test_it_learns_which_features_tell_the_regimes_apart(p):
    """The regimes differ in the gap between two features that swing together, far more widely."""
    rng = np.random.default_rng(0)
    truth = np.arange(4000) // 200 % 2
    X = rng.normal(size=(4000, p))
    X[:, :2] = 0.3 * X[:, :2] + 3 * rng.normal(size=(4000, 1)) + np.outer(truth, [1.5, -1.5])
    model = taught(X[:2000], truth[:2000])
    assert np.mean(model.predict_many(X[2000:]) == truth[2000:]) > 0.8  # the nearest mean has 0.68
    assert np.mean(model.segment(X[2000:]) == truth[2000:]) > 0.98
    assert p > 64 or np.mean(live(model, X[2000:]) == truth[2000:]) > 0.9  # or codes blur the gap


def test_a_regime_may_lie_in_several_places():
    rng = np.random.default_rng(0)
    level = np.arange(3000) // 100 % 3
    model = taught(rng.normal(40.0 * level), np.where(level == 1, "between", "ends"))
    found = model.assess_many([[0], [40], [80], [20]])
    assert [model.names[i] for i in found.label[:3]] == ["ends", "between", "ends"]
    assert found.distance[:3].max() < 1 < 3 < found.distance[3]


def test_tight_regimes_are_told_apart_beside_a_wide_one():
    rng = np.random.default_rng(0)
    truth = np.arange(6000) // 200 % 3
    watts = rng.normal(np.array([0.3, 1.9, 2000])[truth], np.array([0.05, 0.05, 30])[truth])
    X = np.column_stack([watts, rng.normal(size=6000)])
    assert np.mean(taught(X[:3000], truth[:3000]).predict_many(X[3000:]) == truth[3000:]) > 0.99


def test_the_window_serves_the_labels():
    (X, truth), (later, _) = movements(0), movements(1)
    model = OneBitClusterer.from_labels(X, truth, seed=0)
    assert 8 <= model.window <= 64 and np.mean(model.segment(later) == truth) > 0.98
    assert OneBitClusterer.from_labels(*day(np.random.default_rng(0))).window is None


def test_glitches_gaps_meters_and_constants_do_not_spoil_a_lesson():
    rng = np.random.default_rng(0)
    truth = np.arange(6000) // 300 % 2
    meter = rng.uniform(size=6000).cumsum()
    X = np.column_stack([rng.normal(8 * truth), meter, np.full(6000, 21), np.full(6000, np.nan)])
    X[77, 0], X[200:260, 0] = 1e7, np.nan
    model = taught(X[:3000], truth[:3000])
    assert np.mean(live(model, X[3000:]) == truth[3000:]) > 0.99
    assert alarms(model) == [] and np.median(model.assess_many(X[3000:]).distance) < 1.5


@pytest.mark.parametrize("p", [5, 90])
def test_the_metric_against_its_formulas(kernel_path, p):
    X, truth = blobs(900, p, 4, gap=9)
    model = taught(X[:600], truth[:600])
    inner = core_of(model).model
    axes, variances, reaches = (own.astype(float) for own in inner.metric.unpadded(p))
    means = inner.state.means[: len(inner.cells), :p].astype(float)
    assert np.allclose(axes @ axes.T, np.eye(len(axes)), atol=1e-5)
    for row, label, _, distance in zip(X[600:], *model.assess_many(X[600:]), strict=True):
        offsets = (row - inner.state.origin) / inner.state.unit - means
        along = (offsets @ axes.T) ** 2
        rest = ((offsets**2).sum(axis=1) - along.sum(axis=1)) * (len(axes) < p)
        squares = np.column_stack([along, rest])
        best = 0
        for a in range(1, len(means)):
            pair = (variances[a] + variances[best]) / 2
            best = a if (squares[best] - squares[a]) @ (1 / pair) > 0 else best
        mean = (squares / reaches).sum(axis=1).min() / p
        assert label == inner.clusters["id"][inner.cells["cluster"][best]]
        assert distance**2 == pytest.approx(max(mean, 1 + (mean - 1) * min(p**0.5, 8)), rel=0.01)


def fixed_k(seed, names=None):
    model = OneBitClusterer(3, True, seed)
    model.learn_many(day(np.random.default_rng(seed))[0])
    model.names = names or {}
    return model


MODELS = {"taught": compressor, "fixed": fixed_k, "named": lambda seed: fixed_k(seed, {0: "off"})}


@seeds
@pytest.mark.parametrize("kind", MODELS)
def test_a_fault_raises_one_alarm_and_a_healthy_day_none(kind, seed):
    model, rng = MODELS[kind](seed), np.random.default_rng([1, seed])
    n_events, (X, states) = len(model.events), day(rng, has_fault=True)
    live(model, day(rng)[0])
    assert len(model.events) == n_events
    sensor, start = OneBitQuantizer(True, 1), np.argmax(states == 3)
    live(model, X[:start], sensor=sensor)
    before = model.centers
    live(model, X[start : start + FAULT_ROWS + 1], sensor=sensor)
    drag = (
        max(abs(model.centers[i][3] - centre[3]) for i, centre in before.items())
        if model.names
        else 0
    )
    live(model, X[start + FAULT_ROWS + 1 :], boot=7)  # a reboot does not lose the alarm's end
    raised, ended, *more = [e for e in model.events[n_events:] if e.kind in ("unknown", "known")]
    assert (raised.kind, ended.kind) == ("unknown", "known") and not (more and kind == "taught")
    assert 0 < raised.sequence - start < 10 and drag < 0.05


def test_a_glitch_or_a_late_packet_raises_no_alarm():
    model, (X, states) = compressor(), day(np.random.default_rng(1), has_fault=True)
    X[500:503, 3] = 50
    sensor, at = OneBitQuantizer(True, 0), np.argmax(states == 3)
    packets = [sensor.encode_many(part) for part in np.split(X, [at, at + FAULT_ROWS + 20])]
    for i in (0, 2, 1):
        model.learn_packet(packets[i])
    assert (alarms(model), model.link.late) == ([], FAULT_ROWS + 20)


@pytest.mark.parametrize("seed", range(8))
def test_a_new_sensor_that_meets_its_first_change_raises_no_alarm(seed):
    rng = np.random.default_rng(seed)
    levels = np.array([[0, 1, 20], [12, 6, 45], [40, 8, 70]])
    truth, later = (np.repeat(order, 300) for order in ([0, 1, 2] * 3, [2, 1, 0, 1]))
    model = taught(rng.normal(levels[truth], [0.5, 0.2, 1]), truth)
    live(model, rng.normal(levels[later], [0.5, 0.2, 1]), seed=seed)
    assert alarms(model) == []


def test_it_follows_drift_from_bits_and_keeps_its_names():
    truth = np.arange(80_000) // 250 % 2
    X = np.random.default_rng(0).normal(size=(80_000, 3)) + 12.0 * truth[:, None]
    X[2000:] += np.linspace(0, 12, 78_000)[:, None]  # one regime ends where the other began
    model = taught(X[:2000], truth[:2000])
    assert np.mean(live(model, X[2000:]) == truth[2000:]) > 0.99
    assert model.centers[0][0] > 10


@pytest.mark.parametrize("window", [None, 16])
def test_nothing_depends_on_how_rows_are_cut_or_saved(window):
    rng = np.random.default_rng(0)
    whole, X = taught(*day(rng), window), day(rng, has_fault=True)[0]
    cut = copy.deepcopy(whole)
    whole.learn_many(X)
    for part in np.array_split(X, 23):
        for row in part[:20]:
            cut.learn_one(dict(enumerate(row)))
        cut.learn_many(part[20:])
        cut.separation, cut.labels, cut.assess_many(X[:5])
        cut = copy.deepcopy(cut)
    assert cut.__getstate__() == whole.__getstate__()


def test_merges_go_by_name_and_keep_the_ids():
    X, states = day(np.random.default_rng(5))
    ours = compressor()
    theirs = taught(X[::-1] + np.array([1, 0, 0, 0]), np.array(STATES)[states[::-1]])
    names, before = ours.names, ours.centers
    ours.merge(theirs)
    ours.restart()
    assert ours.names == names and np.mean(ours.predict_many(X) == states) > 0.995
    assert all(0.3 < ours.centers[i][0] - before[i][0] < 0.7 for i in names)
    theirs.names[0], stored = "other", ours.__getstate__()
    with pytest.raises(ValueError, match="no new regime, such as 'other'"):
        ours.merge(theirs)
    assert ours.__getstate__() == stored


@pytest.mark.parametrize("window", [None, 16])
def test_another_machines_packets_are_refused_by_name_and_counted(window):
    X, states = day(np.random.default_rng(0))
    model = taught(pd.DataFrame(X, columns=COLUMNS), states, window)
    other = pd.DataFrame(X[:640], columns=["amps", "bar", "heat", "flow"])
    stored, packets = model.__getstate__(), packets_of(other, window=window, source="pump")
    for packet in packets:
        with pytest.raises(PacketError, match="source 'pump' sends 'flow'"):
            model.learn_packet(packet)
    for learn in (lambda: model.learn_many(other), lambda: model.learn_one({"flow": 1})):
        with pytest.raises(ValueError, match="'flow'"):
            learn()
    assert (model.link.refused, model.__getstate__()) == (157 if window else 640, stored)


def test_any_other_model_warns_of_a_source_that_shares_no_feature():
    model = OneBitClusterer()
    model.learn_packet(OneBitQuantizer().encode_one({"amps": 1}))
    with pytest.warns(UserWarning, match="source 'pump' shares no feature"):
        model.learn_packet(OneBitQuantizer(source="pump").encode_one({"flow": 1}))


def test_named_regimes_neither_come_nor_go():
    X, truth = blobs(6000, 8, 4)
    named = OneBitClusterer("auto", seed=0)
    named.learn_many(X[truth < 2])
    free = copy.deepcopy(named)
    named.names = dict.fromkeys(named.centers, "old")
    for model in (named, free):
        model.learn_many(X[truth == 2])
    assert (len(named.centers), named.events[-1].kind, len(free.centers)) == (2, "unknown", 3)


@pytest.mark.parametrize("form", [np.positive, np.negative, lambda total: total % 700])
def test_a_meter_does_not_name_the_regimes_that_it_happened_to_part(form):
    rng, truth = np.random.default_rng(0), np.repeat([0, 1, 0], [600, 600, 200])
    X = np.column_stack([rng.normal(6 * truth), form(rng.uniform(size=1400).cumsum() + 399)])
    assert np.mean(taught(X[:1200], truth[:1200]).predict_many(X[1200:]) == 0) > 0.98


def test_a_few_wide_rows_are_not_learned_by_heart():
    X, truth = blobs(2048, 40, 2, gap=5)
    assert np.mean(taught(X[:48], truth[:48]).predict_many(X[48:]) == truth[48:]) > 0.93


def test_a_rare_regime_has_its_say_in_the_metric():
    rng, truth = np.random.default_rng(0), np.repeat([0, 1], 200)
    X = rng.normal(9 * truth[:, None], np.where(truth[:, None], [2, 0.3], [0.1, 0.5]))
    more = np.r_[np.tile(np.arange(200), 9), np.arange(400)]
    even, uneven = (lesson_of(X[own], truth[own], np.zeros(2), False, 2) for own in (..., more))
    assert np.allclose(even.variances, uneven.variances)


def test_a_window_is_scored_on_rows_that_it_was_not_taught():
    noise, labels = np.random.default_rng(0).normal(size=(1024, 4)), np.arange(1024) // 256 % 2
    assert windows._score(table_of(noise, None), labels, 64, 0) < 0.7


@pytest.mark.parametrize(("score", "chosen"), [(0.91, None), (0.95, 8)])
def test_a_window_must_make_up_for_its_delay(monkeypatch, score, chosen):
    monkeypatch.setattr(windows, "_score", lambda *given: score if given[2] else 0.9)
    assert OneBitClusterer.from_labels(*movements(0)).window == chosen


def test_a_band_that_hardly_varied_may_differ_on_another_day():
    rng, truth = np.random.default_rng(0), np.arange(8000) // 1000 % 2
    hum = rng.normal(np.sin(np.arange(8000)), 0.003) * (1 + 0.02 * truth)
    X = np.column_stack([hum, rng.normal(np.sin(np.where(truth, 0.5, 0.3).cumsum()), 0.5)])
    assert np.mean(taught(X, truth, 64).segment(X * [1.1, 1]) == truth) > 0.95


def test_a_regimes_own_settling_is_neither_far_nor_an_alarm():
    rng, truth = np.random.default_rng(0), np.arange(24_000) // 6000 % 2
    X = rng.normal(20 * truth[:, None], 0.3)
    X[6000:6007] += 9
    model = taught(X, truth)
    model.learn_many(X)
    assert alarms(model) == []
    X[6000:6007] -= 7
    assert taught(X, truth).assess_many(X[6000:6007]).distance.max() < 3


def test_a_model_without_names_waits_for_a_new_sensor_to_find_its_scales():
    levels, n_alarms = 30 * np.array([[0, 1, 20], [12, 6, 45], [40, 8, 70]]), 0
    for rng, seed in ((np.random.default_rng(seed), seed) for seed in range(30)):
        model = OneBitClusterer(3, True, 0)
        model.learn_many(rng.normal(levels[np.repeat([0, 1, 2] * 3, 300)], [0.5, 0.2, 1]))
        before = alarms(model)
        live(model, rng.normal(levels[np.repeat([2, 1, 0, 1], 300)], [0.5, 0.2, 1]), seed=seed)
        n_alarms += alarms(model) != before
    assert n_alarms == 0
