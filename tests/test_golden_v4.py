"""Version 4 of packets, checkpoints and pickles keeps opening.

`blocks.packets` holds the first 3,000 of `ROWS`, with uneven times. `sensor` sent them, and was
saved within a block; `rest.packets` are its next. `searching` learned them. `named` then got names,
and learned `fault.packets`, which end within an alarm. `taught` is from labels, with windows.
"""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from streams import agreement, blocks_of, followed
from test_blocks import decoded, deliveries
from test_golden_v2 import REGIMES, packets, readings

from streaming_onebit import OneBitClusterer, OneBitQuantizer

V4 = Path(__file__).parent / "golden" / "v4"
ROWS = pd.DataFrame(np.c_[20.0 * REGIMES, readings("windows")[:, :2]], columns=["amps", "x", "ü"])
ROWS.loc[REGIMES > 0, "amps"] += readings("anchors")[REGIMES > 0, 3]
TIMES = np.datetime64("2026-03-01T00:00:00") + 10 * np.arange(3600) + np.arange(3600) // 1000
forms = pytest.mark.parametrize("form", ["checkpoint", "pickle"])


def opened(kind, name, form):
    path = V4 / f"{name}.{form}"
    return pickle.loads(path.read_bytes()) if form == "pickle" else kind.load(path)


def expected(name):
    return json.loads((V4 / "expected.json").read_text())[name]


def test_packets_decode_as_they_did():
    rows, sent = decoded(packets("blocks", "v4")), list(deliveries(packets("blocks", "v4")))
    assert np.allclose(rows[::37], expected("rows"), atol=1e-3)
    assert np.abs(rows - ROWS[: len(rows)].to_numpy()).mean() < 0.2
    assert (sent[0].record.source, sent[0].record.coding.features) == ("pump", (*ROWS,))
    assert sent[-1].times.values()[-1] == str(TIMES[len(rows) - 1])


@forms
def test_a_sensor_goes_on(form):
    sensor = opened(OneBitQuantizer, "sensor", form)
    rest = [sensor.encode_many(ROWS[3000:], times=TIMES[3000:]), sensor.flush()]
    ours, theirs = (decoded(packets("blocks", "v4") + own) for own in (rest, packets("rest", "v4")))
    assert len(ours) == 3600 and np.abs(ours - theirs).mean() < 0.05


@forms
def test_a_searching_model_goes_on(form):
    model = opened(OneBitClusterer, "searching", form)
    assert list(map(list, model.history("pump"))) == expected("history")
    live = followed(packets("rest", "v4"), model)[0]
    model.restart()
    assert np.mean(live == REGIMES[-len(live) :]) > 0.99 and len(model.history("pump")) == 9


@forms
def test_a_named_model_keeps_its_baseline_and_its_alarm(form):
    model = opened(OneBitClusterer, "named", form)
    alarm = model.events[-1]
    assert [alarm.kind, list(alarm.columns), alarm.reason] == expected("alarm")
    followed(blocks_of(ROWS, source="pump", boot=3), model)
    assert (model.names[2], model.events[-1].kind) == ("Last ü", "known")


@forms
def test_a_model_from_labels(form):
    model = opened(OneBitClusterer, "taught", form)
    assert agreement(REGIMES, model.segment(ROWS)) > 0.95
    assert followed(packets("fault", "v4"), model)[1].events[0].columns[0] == "amps"
