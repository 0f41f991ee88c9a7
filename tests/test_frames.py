"""Every public function, with its defaults, on each kind of table and on one column of it."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from streaming_onebit import OneBitClusterer, OneBitQuantizer, find_regimes, quantize
from streaming_onebit.integrations.sklearn import OneBitKMeans

RNG = np.random.default_rng(0)
IS_OPEN = np.repeat([0, 1, 0, 1], 200)
NAMES = np.where(IS_OPEN, "open", "shut")
COLUMNS = {"flow": RNG.normal(80 * IS_OPEN), "heat": RNG.normal(20, 1, 800)}
INPUTS = {  # with its features, and a maker of labels of its kind
    "pandas": (pd.DataFrame(COLUMNS, index=np.arange(800)[::-1] + 5), [*COLUMNS], pd.Series),
    "polars": (pl.DataFrame(COLUMNS), [*COLUMNS], pl.Series),
    "arrow": (pa.table(COLUMNS), [*COLUMNS], pa.array),
    "pandas column": (pd.DataFrame(COLUMNS)["flow"], ["flow"], pd.Categorical),
    "polars column": (pl.DataFrame(COLUMNS)["flow"], ["flow"], list),
    "arrow column": (pa.table(COLUMNS)["flow"], [0], lambda y: pa.chunked_array([y])),
    "arrow array": (pa.array(COLUMNS["flow"]), [0], np.array),
    "unnamed series": (pd.Series(COLUMNS["flow"]), [0], np.array),
}


@pytest.fixture(params=INPUTS)
def given(request):
    return INPUTS[request.param]


def are_right(labels):
    labels = np.asarray(labels)
    return np.mean((labels != labels[100]) == IS_OPEN) > 0.98


def test_finding_and_teaching(given):
    X, features, kind = given
    found, model = find_regimes(X), OneBitClusterer.from_labels(X, kind(NAMES))
    assert are_right(found.labels) and "<table" in found._repr_html_()
    assert model.names == {0: "shut", 1: "open"}
    for own in (model, found.model):
        assert list(own.centers[0]) == features
        assert are_right(own.segment(X)) and are_right(own.predict_many(X))
        assert are_right(own.assess_many(X).label)
        assert are_right(own.learn_packet(OneBitQuantizer().encode_many(X)))


def test_learning_and_encoding(given):
    X, features, _ = given
    (model := OneBitClusterer()).learn_many(X)
    assert list(model.centers[0]) == features
    assert are_right(model.predict_many(X)) and are_right(OneBitClusterer().segment(X))
    assert quantize(X).shape == (800, len(features))
    if len(features) > 1:  # scikit-learn refuses a lone column, with its own advice
        assert OneBitKMeans().fit(X).predict(X).shape == (800,)


@pytest.mark.parametrize("window", [None, 16])
def test_a_model_of_one_named_column_takes_it_unnamed_too(window):
    flow = pd.Series(COLUMNS["flow"], name="flow")
    model, array = OneBitClusterer.from_labels(flow, NAMES, window=window), flow.to_numpy()[:, None]
    assert are_right(model.segment(array))
    for _ in range(40):
        model.learn_one({0: RNG.normal(80)})
    assert model.predict_one({0: 79}) == model.assess_one({0: 79}).label == model.current == 1
    labels = model.learn_packet(OneBitQuantizer(True, window=window).encode_many(array))
    assert labels[np.array([1, 3, 5, 7]) * len(labels) // 8].tolist() == [0, 1, 0, 1]
    assert all("flow" in feature for feature in model.centers[0])


@pytest.mark.parametrize("window", [None, 16])
@pytest.mark.parametrize("row", [{}, {"Flow_rate": 80}, {"flow": None}])
def test_a_row_with_no_known_feature_has_no_confidence(row, window):
    model = OneBitClusterer.from_labels(pd.DataFrame(COLUMNS), NAMES, window=window)
    assert model.assess_one(row).confidence == 0


def test_a_label_of_minus_one_is_none():
    labels = np.where(np.arange(800) % 200 < 20, -1, IS_OPEN)
    for y in (labels, labels.astype(float)):
        assert OneBitClusterer.from_labels(COLUMNS["flow"], y).names == {0: 0, 1: 1}
