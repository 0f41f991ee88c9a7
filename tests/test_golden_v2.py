"""Version 2 of packets, and versions 2 and 3 of checkpoints and pickles, keep opening.

The files were made from `readings`: packets and checkpoints from its first 3,000 rows, which end in
mid-window, and `rest` packets by the saved quantizer from the others. `pooling` was saved
while codes of its 2,000 `wide_rows` still waited to join the cells.
"""

import json
import pickle
from pathlib import Path

import naive
import numpy as np
import pytest
from streams import agreement

from streaming_onebit import OneBitClusterer, OneBitQuantizer
from streaming_onebit._read.formats.packet_file import read_packets
from streaming_onebit._read.text.stream import Stream

V2 = Path(__file__).parent / "golden" / "v2"
KINDS = ["anchors", "windows"]
REGIMES = np.arange(3600) // 400 % 3


def readings(kind):
    i = np.arange(3600)[:, None]
    noise = (i * [7, 11, 13] % 23 - 11) / 8
    if kind == "windows":
        return np.sin(np.array([0.2, 0.7, 2])[REGIMES, None] * i + [0, 1, 2]) + noise / 9
    return np.c_[np.array([0, 900, 910])[REGIMES, None] + noise, 21 + i % 7 // 4 / 10]


def packets(name, version="v2"):
    with (V2.with_name(version) / f"{name}.packets").open("rb") as file:
        return list(read_packets(Stream(file)))


def opened(kind, name, version="v2"):
    path = V2.with_name(version) / name
    return pickle.loads(path.read_bytes()) if path.suffix == ".pickle" else kind.load(path)


@pytest.mark.parametrize("kind", KINDS)
def test_packets(kind):
    model = OneBitClusterer(3, seed=0)
    for packet in packets(kind):
        model.learn_packet(packet)
    assert packets(kind)[-1][0] == 0xB5
    assert model.link[:5] == (3000 if kind == "anchors" else 184, 0, 0, 0, 0)
    assert agreement(REGIMES, model.segment(readings(kind))) > 0.85


@pytest.mark.parametrize("form", ["checkpoint", "pickle"])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("version", ["v2", "v3"])
def test_clusterer(version, kind, form):
    model = opened(OneBitClusterer, f"{kind}-clusterer.{form}", version)
    expected = json.loads((V2.with_name(version) / "expected.json").read_text())[kind]
    assert [list(event) for event in model.events] == expected["events"]
    assert [list(pair) for pair in model.labels.items()] == expected["labels"]
    assert list(model.sizes.values()) == pytest.approx(expected["sizes"])
    assert np.allclose([list(c.values()) for c in model.centers.values()], expected["centers"])
    assert model.predict_many(readings(kind)[3000:]).tolist() == expected["predictions"]
    model.learn_many(readings(kind)[3000:])
    assert agreement(REGIMES, model.segment(readings(kind))) > 0.85


def wide_rows():
    i, j = np.ogrid[:3000, :64]
    groups = i * i // 7 % 2
    return 4 * groups * (j % 3 - 1) + np.sin(1.7 * i * (j + 1) + j), groups[:, 0]


def test_rows_that_waited_in_the_pool_still_count():
    model, (X, groups) = opened(OneBitClusterer, "pooling.checkpoint"), wide_rows()
    expected = json.loads((V2 / "pooling.json").read_text())
    assert list(model.sizes.values()) == pytest.approx(expected["sizes"])
    assert np.allclose([list(c.values()) for c in model.centers.values()], expected["centers"])
    assert list(model.labels.values()) == expected["labels"]
    model.learn_many(X[2000:])
    assert sum(model.sizes.values()) == pytest.approx((2 ** (-np.arange(3000) / 5000)).sum())
    assert agreement(groups, model.predict_many(X)) == 1


@pytest.mark.parametrize("form", ["checkpoint", "pickle"])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("version", ["v2", "v3"])
def test_quantizer(version, kind, form):
    sensor = opened(OneBitQuantizer, f"{kind}-quantizer.{form}", version)
    sent = sensor.encode_many(readings(kind)[3000:])
    found, expected = (
        [(*row[:3], row[4]) for row in naive.rows_of(packets(kind) + rest)]
        for rest in ([sent], packets(f"{kind}-rest"))
    )
    assert found == expected
