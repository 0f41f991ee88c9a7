"""Version 3 of packets, with times, and of models from labels, keeps opening.

`taught` was taught the first 2,400 `readings`. It then learned `dates.packets`, which end within a
fault, and was saved. `uneven.packets` and `lone.packets` hold 60 readings, in packets of 20 and of
1.
"""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from test_golden_v2 import REGIMES, packets, readings

from streaming_onebit import OneBitClusterer
from streaming_onebit._clusterer import core_of

V3 = Path(__file__).parent / "golden" / "v3"
NAMES = {0: "off", 1: "idle", 2: "Last ü"}
TIMES = {
    "dates": [f"2026-03-01T00:{i // 60:02}:{i % 60:02}Z" for i in range(1230)],
    "uneven": [i * i / 8 - 5 for i in range(60)],
    "lone": [f"2026-03-01T00:00:{i:02}.250" for i in range(60)],
}


@pytest.mark.parametrize("name", TIMES)
def test_packets_keep_their_times(name):
    core, sent = core_of(OneBitClusterer(3, seed=0)), packets(name, "v3")
    stretches = [stretch for packet in sent for stretch in core.receive(packet)]
    assert [time for stretch in stretches for time in stretch.times.values()] == TIMES[name]
    assert {packet[0] for packet in sent} <= {0xB6, 0xB7}
    assert core.receiver.link.learned == len(TIMES[name])


@pytest.mark.parametrize("form", ["checkpoint", "pickle"])
def test_a_model_from_labels(form):
    path, X = V3 / f"taught.{form}", readings("anchors")
    model = pickle.loads(path.read_bytes()) if form == "pickle" else OneBitClusterer.load(path)
    expected = json.loads((V3 / "taught.json").read_text())
    assert model.names == NAMES
    assert np.allclose([list(c.values()) for c in model.centers.values()], expected["centers"])
    assert model.assess_many(X[::100]).distance == pytest.approx(expected["distances"], rel=1e-3)
    [alarm] = model.events
    assert [*alarm, alarm.source, alarm.boot, alarm.sequence, alarm.time] == expected["alarm"]
    for packet in packets("dates-rest", "v3"):
        model.learn_packet(packet)
    assert [event.kind for event in model.events] == ["unknown", "known"]
    assert np.mean(model.predict_many(X) == REGIMES) > 0.99
