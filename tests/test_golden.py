"""Stored packets, checkpoints and pickles keep opening.

They were made from `rows`, which needs no random generator: the packets and checkpoints from rows
0 to 599, and `rest.packets` by the saved quantizer from rows 600 to 699.
"""

import json
import pickle
from pathlib import Path

import naive
import numpy as np
import pytest
from river import datasets
from sklearn.datasets import load_digits

from streaming_onebit import OneBitClusterer, OneBitQuantizer
from streaming_onebit._read.formats.packet_file import read_packets
from streaming_onebit._read.text.stream import Stream

V1 = Path(__file__).parent / "golden" / "v1"
EXPECTED = json.loads((V1 / "expected.json").read_text())
MODELS = json.loads((V1 / "models.json").read_text())
NAMES = ["a", "b", "größe", ("pair", 1), 4]
THETA = np.array([9.0, -6, 3, 0, 12])


def rows(start, stop):
    """Even rows lie around THETA, and odd ones around its opposite."""
    i = np.arange(start, stop)[:, None]
    X = (1 - 2 * (i % 2)) * THETA + (i * [7, 11, 13, 17, 19] % 23 - 11) / 8
    return [dict(zip(NAMES, row, strict=True)) for row in X.tolist()]


def packets(name):
    with (V1 / f"{name}.packets").open("rb") as file:
        return list(read_packets(Stream(file)))


@pytest.mark.parametrize("name", ["default", "standardized", "haar", "unrotated", "symmetric"])
def test_packets(name):
    model = OneBitClusterer(seed=0, symmetric=name == "symmetric")
    labels = np.concatenate([model.learn_packet(packet) for packet in packets(name)])
    assert model.link[:5] == (600, 0, 0, 0, 0)
    assert [row[:3] for row in naive.rows_of(packets(name))] == [(name, 7, i) for i in range(600)]
    even = np.bincount(labels[100::2]).argmax()
    assert np.mean(labels[100:] == (even + np.arange(500)) % 2) > 0.95
    for label, centre in ((even, THETA), (1 - even, -THETA)):
        found = np.array([model.centers[label][feature] for feature in NAMES])
        if name == "symmetric":  # five signs give no more than a direction
            assert found @ centre > 0.8 * np.linalg.norm(found) * np.linalg.norm(centre)
        else:
            assert np.linalg.norm(found - centre) < 0.1 * np.linalg.norm(2 * THETA)


def opened(kind, name):
    if name.endswith("pickle"):
        return pickle.loads((V1 / name).read_bytes())
    return kind.load(V1 / name)


@pytest.mark.parametrize("name", ["clusterer.checkpoint", "clusterer.pickle"])
def test_clusterer(name):
    model = opened(OneBitClusterer, name)
    assert (model.n_clusters, model.seed, model.memory, model.halflife) == ("auto", 3, 64, 900)
    assert [list(event) for event in model.events] == EXPECTED["events"]
    assert [list(pair) for pair in model.labels.items()] == EXPECTED["labels"]
    assert list(model.link[:5]) == EXPECTED["link"]
    assert list(model.sizes.values()) == pytest.approx(EXPECTED["sizes"])
    centres = [[centre[feature] for feature in NAMES] for centre in model.centers.values()]
    assert np.allclose(centres, EXPECTED["centers"], atol=1e-3)
    for packet in packets("standardized") + packets("rest"):
        labels = model.learn_packet(packet)
    assert labels.tolist() == EXPECTED["last labels"]
    assert (model.link.learned, model.link.lost) == (700, 0)


@pytest.mark.parametrize("name", ["quantizer.checkpoint", "quantizer.pickle"])
def test_quantizer(name):
    sensor, before = opened(OneBitQuantizer, name), packets("standardized")
    sent = [sensor.encode_one(x) for x in rows(600, 700)]
    found, expected = (list(naive.rows_of(before + rest))[600:] for rest in (sent, packets("rest")))
    assert [(*row[:3], row[4]) for row in found] == [(*row[:3], row[4]) for row in expected]


def learned_by(name):
    """The rows behind each model of `models.json`."""
    if name == "segments":
        return np.array([list(x.values()) for x, _ in datasets.ImageSegments()])
    if name == "resting":  # one of two regimes has been away for twenty half-lives
        i = np.arange(40_000)[:, None]
        return (i * [7, 11, 13] % 23 - 11) / 8 + 9.0 * ((i < 1000) & (i % 2 == 0))
    X, digit = load_digits(return_X_y=True)
    return {"digits": X, "paper": X[digit < 2] - X[digit < 2].mean(axis=0), "empty": X[:0]}[name]


@pytest.mark.parametrize("name", MODELS)
def test_models_of_version_1_answer_as_they_did_and_go_on_learning(name):
    model = OneBitClusterer.load(V1 / f"{name}.checkpoint")
    X = learned_by(name)
    expected = MODELS[name]
    for _ in range(2):  # and again as version 2
        assert model.predict_many(X[:400]).tolist() == expected["predictions"]
        assert [list(pair) for pair in model.labels.items()] == expected["labels"]
        assert [list(event) for event in model.events] == expected["events"]
        assert model.sizes == pytest.approx(dict(expected["sizes"]))
        for centre, old in zip(model.centers.values(), expected["centers"], strict=True):
            unit = X.std(axis=0) + 1e-3 if model.standardize else X.std(axis=0).mean()
            assert np.sqrt(np.mean(((list(centre.values()) - np.array(old)) / unit) ** 2)) < 0.05
        model = pickle.loads(pickle.dumps(model))
    model.learn_many(X[-300:])
    assert (model.predict_many(X[:400]) == expected["predictions"]).sum() >= 0.75 * len(X[:400])
