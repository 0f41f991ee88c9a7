"""The receiver of blocks, which searches again as they arrive."""

import pickle

import numpy as np
import pandas as pd
import pytest
from ablations import without
from hypothesis import given
from hypothesis import strategies as st
from river import preprocessing
from shoulder_exercises import recording
from streams import ROOT, agreement, blocks_of, followed, machine, movements

from streaming_onebit import OneBitClusterer
from streaming_onebit._clusterer import core_of
from streaming_onebit._live import timeline
from streaming_onebit._live.history import History, ids_among

X, TRUTH = machine(0)
PACKETS = blocks_of(X)


def revised(model, n_rows, source=""):
    return ids_among(model.history(source), [(0, n_rows)])


def test_levels_are_found_as_they_come_and_get_their_ids_back():
    live, model = followed(PACKETS)
    assert np.mean(live == TRUTH) > 0.9 and np.mean(live[1200:] == TRUTH[1200:]) > 0.995
    assert np.array_equal(revised(model, len(X)), TRUTH)
    assert [(e.kind, e.cluster) for e in model.events] == [("appeared", i) for i in range(3)]
    assert [e.sequence // 400 for e in model.events] == [0, 1, 2]
    assert model.sizes == dict(enumerate(np.bincount(TRUTH)))
    assert model.centers[2][2] == pytest.approx(70, abs=0.5)


def test_a_change_of_pitch_is_followed():
    waves, truth = movements(0)
    live, model = followed(blocks_of(waves))
    assert agreement(truth, revised(model, len(truth))) > 0.95
    assert agreement(truth[3600:], live[3600:]) > 0.85


def test_rows_that_stop_fitting_bring_a_search_forward():
    rows, truth = machine(0, (0, 1) * 20 + (3,))
    [*_, found] = followed(blocks_of(rows))[1].events
    assert found.kind == "appeared" and 0 <= found.sequence - np.argmax(truth == 3) < 400


def test_a_few_rows_on_the_way_down_hide_no_outage():
    flow = pd.read_csv(ROOT / "examples" / "water-flow.csv").iloc[:, 1:]
    assert [regime for *_, regime in followed(blocks_of(flow))[1].history()] == [0, 1] * 3 + [0]


def test_noise_has_one_regime():
    live, model = followed(blocks_of(np.random.default_rng(0).normal(size=(5000, 2))))
    assert not live.any() and model.history() == [(0, 5000, 0)]


def tones_score():
    """Of the history, on four tones in noise."""
    truth, scores = np.tile([0, 1, 2, 3, 1, 0, 3, 2], 2).repeat(250), []
    for rng in map(np.random.default_rng, range(2)):
        tones = rng.normal(np.sin(np.array([0.3, 0.45, 0.7, 1.1])[truth].cumsum()), 0.6)
        scores.append(agreement(truth, revised(followed(blocks_of(tones[:, None]))[1], len(truth))))
    return np.mean(scores)


def test_tones_in_noise_are_told_apart():
    assert tones_score() > 0.92


@pytest.mark.parametrize("part", ["hollowing", "the spectral start"])
def test_they_are_not_without_a_part_of_the_paper(part):
    with without(part):
        assert tones_score() < 0.7


def test_real_exercises_need_the_power_steps():
    def score():
        logs = map(recording, (1, 2))
        return np.mean([agreement(y, revised(followed(blocks_of(x))[1], len(y))) for x, y in logs])

    whole = score()
    with without("power steps"):
        assert score() < whole - 0.02


@pytest.mark.parametrize("rows", [X, movements(0, length=400)[0]], ids=["levels", "pitches"])
def test_neither_packets_nor_checkpoints_change_the_result(rows):
    live, model = followed(blocks_of(rows, len(rows)))
    twin, labels = OneBitClusterer("auto", seed=0), []
    for packet in blocks_of(rows, 7):
        labels += (twin := pickle.loads(pickle.dumps(twin))).learn_packet(packet).tolist()
    assert (labels, twin.history(), twin.events) == (live.tolist(), model.history(), model.events)


def test_a_lost_late_or_repeated_packet_costs_only_its_own_rows():
    lost, late = PACKETS[10], PACKETS[20]
    model = followed([p for p in PACKETS if p not in (lost, late)])[1]
    current, n_lost = model.current, model.link.lost
    n_late = len(model.learn_packet(late))
    history = model.history()
    assert np.array_equal(
        model.learn_packet(PACKETS[12]), followed(PACKETS)[1].segment(PACKETS[12])
    )
    assert (model.history(), model.current, model.link.lost) == (history, current, n_lost - n_late)
    ids = revised(model, len(X))
    assert np.sum(ids < 0) == model.link.lost > 0 and np.array_equal(ids[ids >= 0], TRUTH[ids >= 0])


def test_a_receiver_that_joins_late_resumes():
    rows, truth = machine(0, (0, 1, 2) * 6)
    live, model = followed(blocks_of(rows)[30:])
    assert live[0] == -1 and model.link.undecoded < 2048
    assert agreement(truth[-2400:], live[-2400:]) > 0.99


def test_rows_count_on_through_a_reboot_and_an_old_boot_cannot_overwrite_them():
    model = followed([*PACKETS[:-3], *blocks_of(X, boot=2)])[1]
    history = model.history()
    followed(PACKETS[-3:], model)
    assert pickle.loads(pickle.dumps(model)).history() == history
    assert np.array_equal(revised(model, history[-1][1])[-len(X) :], TRUTH)


def test_each_source_has_its_own_regimes():
    packets = zip(blocks_of(X, source="a"), blocks_of(X, source="b", seed=1), strict=True)
    model = followed([packet for pair in packets for packet in pair])[1]
    first, second = (revised(model, len(X), source) for source in "ab")
    assert agreement(first, TRUTH) == agreement(second, TRUTH) == 1 and len(model.sizes) == 6
    with pytest.raises(ValueError, match="only from 'a', 'b'"):
        model.history("c")


def test_names_end_the_searches_and_hold_for_a_new_source():
    model = followed(PACKETS)[1]
    model.names = {0: "off", 1: "idle", 2: "loaded"}
    rows, truth = machine(1, (2, 0, 3, 1))
    live = followed(blocks_of(rows, source="main"), pickle.loads(pickle.dumps(model)))[0]
    assert np.mean((live == truth)[truth < 3]) > 0.995 and live.max() == 2


def test_memory_is_bounded_and_a_rare_regime_is_kept(monkeypatch):
    monkeypatch.setattr(timeline, "_MOST_ROWS", 4096)
    rows, truth = machine(0, (0, 2, *(0, 1) * 40, 2), 300)
    live, model = followed(blocks_of(rows, 1000))
    assert core_of(model).followers[""].timeline.n_rows < 4500
    assert np.mean(live[-300:] == live[599]) > 0.98 and live[599] not in live[900:-300]
    assert agreement(truth, revised(model, len(truth))) > 0.99


@given(st.lists(st.tuples(st.integers(0, 30), st.lists(st.integers(0, 2), min_size=1, max_size=9))))
def test_a_history_is_an_array_of_ids(writes):
    history, ids = History(), np.full(40, -1)
    for start, own in writes:
        history.write(start, np.array(own))
        ids[start : start + len(own)] = own
    assert np.array_equal(history.ids_of([(0, 40)]), ids)
    assert len(history.visits) == np.sum((np.diff(ids, prepend=-1) != 0) & (ids >= 0))


def test_it_works_in_a_river_pipeline():
    pipeline = preprocessing.MaxAbsScaler() | OneBitClusterer("auto", seed=0, window="auto")
    rows, labels = [dict(zip("abc", row, strict=True)) for row in X.tolist()], []
    for row in rows[800:] + rows:
        labels.append(pipeline.predict_one(row))
        pipeline.learn_one(row)
    assert agreement(TRUTH, labels[-len(X) :]) > 0.99


def test_floats_give_what_their_packets_give():
    model = OneBitClusterer("auto", seed=0, window="auto")
    model.learn_many(pd.DataFrame(X))
    assert model.history()[:-1] == followed(PACKETS)[1].history()[:-1]
    assert np.array_equal(model.predict_many(X), TRUTH)
    assert np.array_equal(OneBitClusterer("auto", seed=0).segment(PACKETS), TRUTH)
    assert model.assess_one({0: 40, 1: 2, 2: 95}).distance > 3


def test_a_given_count_is_kept():
    assert set(revised(followed(PACKETS, OneBitClusterer(2, seed=0))[1], len(X))) == {0, 1}


def test_what_cannot_work_is_refused_by_name():
    model = followed(PACKETS)[1]
    for name in ("labels", "separation"):
        with pytest.raises(ValueError, match=f"{name} does not work with window='auto'"):
            getattr(model, name)
    with pytest.raises(ValueError, match="merge does not work"):
        model.merge(OneBitClusterer("auto"))
    with pytest.raises(ValueError, match="needs window='auto'"):
        model.learn_many(X)


@pytest.mark.parametrize("make", [machine, movements])
def test_a_model_from_labels_takes_blocks(make):
    (first, taught), (later, truth) = make(0), make(1)
    model = OneBitClusterer.from_labels(first, taught, seed=0)
    assert np.mean(followed(blocks_of(later), model)[0] == truth) > 0.97
