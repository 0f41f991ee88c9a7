import copy
import pickle
import tracemalloc
from collections import OrderedDict

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from river import checks, compat, datasets, evaluate, metrics, preprocessing
from streams import agreement, blobs, over_the_wire, packets_of, run_python

from streaming_onebit import OneBitClusterer, OneBitQuantizer

SEGMENTS = list(datasets.ImageSegments().take(300))


def view(model):
    return model.centers, model.labels, model.events, model.sizes


def eventful_rows():
    """A late regime, a glitch, a gap, a feature that wakes up and one that comes late."""
    X = blobs(900, 6, 3)[0].astype("f4")
    X[500:, 1] += 30
    X[300, 2], X[40:60, 3], X[:200, 5], X[:350, 4] = 1e5, np.nan, 7, np.nan
    return X


@pytest.mark.parametrize("options", [{}, {"standardize": True}, {"n_clusters": "auto"}], ids=str)
def test_the_model_does_not_depend_on_how_rows_are_cut(options):
    X, options = eventful_rows(), {"n_clusters": 3, "seed": 5, "memory": 256, **options}
    whole, by_dict, mixed, by_packet = (OneBitClusterer(**options) for _ in range(4))
    whole.learn_many(X)
    for row in X.tolist():
        by_dict.learn_one({j: v for j, v in reversed(list(enumerate(row))) if v == v})
    sensor = OneBitQuantizer(whole.standardize, seed=5)
    for i, part in enumerate(np.split(X, [1, 2, 2, 77, 78, 351, 640])):
        by_packet.learn_packet(sensor.encode_many(part))
        if i % 2:
            mixed.learn_many(np.asfortranarray(part, float))
        for row in [] if i % 2 else part:
            mixed.learn_one(OrderedDict(enumerate(row)) if row[0] > 1 else dict(enumerate(row)))
    assert view(whole) == view(by_dict) == view(mixed) == view(by_packet)


def test_labels_from_packets_do_not_depend_on_their_size():
    X, results = eventful_rows(), set()
    for rows in (1, 7, 900):
        model = OneBitClusterer(3, seed=0)
        results.add(tuple(np.concatenate([model.learn_packet(p) for p in packets_of(X, rows)])))
    assert len(results) == 1


def test_long_windows_sample_the_same_rows_however_they_are_cut():
    X = blobs(9000, 8, 2)[0] + np.linspace(0, 9, 9000)[:, None]
    by_row, whole = OneBitClusterer(seed=0), OneBitClusterer(seed=0)
    for row in X.tolist():
        by_row.learn_one(dict(enumerate(row)))
    whole.learn_many(X)
    assert view(by_row) == view(whole)


def test_threads_change_nothing():
    X = blobs(14_000, 256, 4)[0]
    one, two = (OneBitQuantizer(seed=0, boot=1).encode_many(X, n_threads=n) for n in (1, 3))
    assert one == two


def test_reading_and_predicting_change_nothing():
    X, _ = blobs(500, 10, 3)
    _, model = over_the_wire(X, 3)
    before = pickle.dumps(model)
    model.predict_one({0: 1.0, "new": 2.0}), model.predict_many(X), model.assess_many(X)
    model.assess_many(OneBitQuantizer().encode_many(X)), view(model), model.separation
    assert pickle.dumps(model) == before


def test_a_restart_keeps_ids_and_revises_early_labels():
    X, truth = blobs(1500, 30, 5)
    given_labels, model = over_the_wire(X, 5)
    before = model.predict_many(X)
    model.restart()
    assert np.array_equal(model.predict_many(X), before)
    assert agreement(truth, given_labels) < 1 == agreement(truth, list(model.labels.values()))


@pytest.mark.parametrize(
    "name",
    [
        "learn_one",
        "pickling",
        "shuffle_features_no_impact",
        "emerging_features",
        "disappearing_features",
        "radically_disappearing_features",
        "no_state_aliasing_with_input",
        "clone_is_independent",
        "seeding_is_idempotent",
    ],
)
def test_rivers_data_checks(name):
    getattr(checks.common, f"check_{name}")(OneBitClusterer(n_clusters=3, seed=1), SEGMENTS)


def test_rivers_estimator_checks():
    checks.check_estimator(OneBitClusterer())


def test_river_pipelines():
    def pipeline():
        return preprocessing.StandardScaler() | OneBitClusterer(n_clusters=7, seed=1)

    assert evaluate.progressive_val_score(SEGMENTS, pipeline(), metrics.AdjustedRand()).get() > 0.2
    assert 0 < evaluate.progressive_val_score(SEGMENTS, pipeline(), metrics.Silhouette()).get() < 1
    frame, model = pd.DataFrame([x for x, _ in SEGMENTS]), pipeline()
    model.learn_many(frame)
    assert agreement([y for _, y in SEGMENTS], model.predict_many(frame)) > 0.3


def test_rivers_conversion_to_sklearn():
    X, truth = blobs(300, 5, 3)
    wrapped = compat.convert_river_to_sklearn(OneBitClusterer(3, seed=0))
    assert agreement(truth, wrapped.fit(X).predict(X)) == 1


def test_frames_give_series_and_match_columns_by_name():
    X, truth = blobs(400, 3, 2)
    frame = pd.DataFrame(X, columns=["c", "a", "b"], index=range(100, 500))
    from_pandas, from_polars = OneBitClusterer(seed=0), OneBitClusterer(seed=0)
    from_pandas.learn_many(frame)
    from_polars.learn_many(pl.from_pandas(frame[["a", "b", "c"]]))
    labels = from_pandas.predict_many(frame[["b", "c", "a"]])
    assert view(from_pandas) == view(from_polars)
    assert labels.index.equals(frame.index)
    assert agreement(truth, labels) == 1
    assert isinstance(from_polars.predict_many(pl.from_pandas(frame)), pl.Series)


def test_a_clone_with_attributes_goes_on_as_the_original():
    X, _ = blobs(400, 5, 3)
    model = OneBitClusterer(3, seed=0)
    for row in X[:200]:
        model.learn_one(dict(enumerate(row)))
    twin = model.clone(include_attributes=True)
    assert not model.clone().centers
    model.learn_many(X[200:]), twin.learn_many(X[200:])
    assert twin.centers == model.centers


def test_nulls_in_an_arrow_dictionary_are_missing():
    model = OneBitClusterer(1, seed=0)
    model.learn_many(pa.table({"a": pa.array([10.0, None, 30.0, None] * 500).dictionary_encode()}))
    assert model.centers[0]["a"] == pytest.approx(20, abs=0.5)


@pytest.mark.parametrize(
    "column", [pl.Series([[1.0, 2.0]], dtype=pl.Array(float, 2)), pl.Series([{"b": 1.0}])]
)
def test_a_nested_column_is_named(column):
    with pytest.raises(TypeError, match="'odd' must hold numbers"):
        OneBitClusterer().learn_many(pl.DataFrame({"a": [1.0], "odd": column}))


def test_128_bit_integers_are_numbers():
    model = OneBitClusterer(1, seed=0)
    model.learn_many(pl.DataFrame({"a": pl.Series([2**100] * 9, dtype=pl.Int128)}))
    assert model.centers[0]["a"] == pytest.approx(2.0**100)


def test_every_kind_of_missing_value_is_the_same():
    views = []
    for gap in ({}, {"a": None}, {"a": float("nan")}, {"a": pd.NA}):
        model = OneBitClusterer(seed=0)
        for i in range(50):
            model.learn_one({"b": i % 2 * 9 + i % 3} | (gap if i % 5 == 0 else {"a": i % 7}))
        views.append(view(model))
    assert all(found == views[0] for found in views)


def test_a_feature_that_comes_late_can_part_the_groups():
    X, truth = blobs(3000, 20, 1)[0], np.arange(3000) % 2
    X[:, 19] += 20 * truth
    X[:2000, 19] = np.nan
    assert agreement(truth[2300:], over_the_wire(X, 2)[0][2300:]) > 0.95


def test_before_any_value_there_is_one_nameless_cluster():
    model = OneBitClusterer(3)
    model.restart()
    assert (model.predict_one({"a": 1}), model.centers, model.sizes) == (0, {}, {})
    model.learn_one({}), model.learn_one({"a": None}), model.learn_many(np.zeros((0, 4)))
    assert model.predict_many(np.ones((2, 4))).tolist() == [0, 0]
    for i in range(40):
        model.learn_one({"a": i % 2 * 10})
    assert model.predict_one({"a": 0}) != model.predict_one({"a": 10})
    assert len(model.labels) == 42


@pytest.mark.parametrize("standardize", [False, True])
def test_constant_features_and_repeated_rows(standardize):
    model = OneBitClusterer(5, standardize, seed=0)
    model.learn_many(np.tile([3.3, 7.0], (200, 1)))
    assert model.centers == {0: {0: 3.3, 1: 7.0}}
    model.learn_many(np.tile([[3.3, 7.0], [3.3, 8.0]], (100, 1)))
    assert len(set(model.predict_many([[3.3, 7.0], [3.3, 8.0]]))) == 2


def test_fewer_rows_than_clusters():
    model = OneBitClusterer(10, seed=0)
    model.learn_many(X := 9 * np.eye(4))
    assert sorted(model.predict_many(X)) == [0, 1, 2, 3]


extremes = st.sampled_from([0, 1, -1, np.nan, 1e150, -1e150, 1e-300, 1e9, 1e-12, 1e38])


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"standardize": True},
        {"n_clusters": "auto", "halflife": 10},
        {"symmetric": True},
        {"dither": 1e100},
    ],
    ids=str,
)
@given(X=arrays(float, (70, 3), elements=extremes | st.floats(-9, 9)))
def test_any_finite_rows_give_a_finite_model_that_can_be_saved(options, X):
    model = OneBitClusterer(seed=0, **options)
    model.learn_many(X)
    model.merge(copy.deepcopy(model))
    assert np.isfinite([list(centre.values()) for centre in model.centers.values()]).all()
    assert set(model.predict_many(X)) <= set(model.sizes or [0])
    assert not np.isnan([*model.assess_many(X)[1:]]).any()
    assert not np.isnan(list(model.separation.values())).any()
    assert view(copy.deepcopy(model)) == view(model)


def spoiled(value, dtype=float):
    X = blobs(5000, 4, 2)[0].astype(dtype)
    X[4321, 2] = value
    return X


@pytest.mark.parametrize("method", ["learn", "predict", "assess"])
@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({0: 1.0, 2: np.inf}, "feature 2 must be finite"),
        ({0: 1.0, "new": -np.inf}, "feature 'new' must be finite"),
        ({0: 10**400}, "feature 0 must be finite"),
        ({0: 1.0, 1: "3.5"}, "feature 1 must be a number"),
        ({None: 1.0}, "feature name None"),
        (spoiled(np.inf), "feature 2 must be finite"),
        (spoiled(-np.inf, "f4"), "feature 2 must be finite"),
        (spoiled(1e200), "feature 2 must be finite"),
        (spoiled("x", object), "feature 2 must be a number"),
        (pd.DataFrame({0: [1.0], "when": [pd.Timestamp(0)]}), "feature 'when'"),
        (pd.DataFrame({"new": [1.0, 2], "name": ["a", "b"]}), "feature 'name'"),
        (np.ones((3, 5)), r"shape \(3, 5\)"),
        (np.ones(4), "2-D"),
        (np.ones((2, 4), complex), "must be a number"),
    ],
)
def test_bad_rows_are_named_and_change_nothing(method, data, message):
    model = OneBitClusterer(seed=0)
    model.learn_many(blobs(100, 4, 2)[0])
    model.learn_one({0: 1.0})
    before = pickle.dumps(model)
    twin = pickle.loads(before)
    with pytest.raises((TypeError, ValueError), match=message):
        getattr(model, f"{method}_{'one' if isinstance(data, dict) else 'many'}")(data)
    assert pickle.dumps(model) == before
    model.learn_one({0: 2.0}), twin.learn_one({0: 2.0})
    assert pickle.dumps(model) == pickle.dumps(twin)


def test_an_array_is_not_mistaken_for_named_features():
    model = OneBitClusterer()
    model.learn_one({"a": 1, "b": 2})
    with pytest.raises(ValueError, match="pass a data frame"):
        model.predict_many(np.ones((1, 2)))


@pytest.mark.parametrize(
    "options",
    [
        {"n_clusters": 0},
        {"n_clusters": 2.5},
        {"n_clusters": "many"},
        {"n_clusters": 3, "symmetric": True},
        {"standardize": "yes"},
        {"seed": -1},
        {"max_clusters": 0},
        {"halflife": float("nan")},
        {"memory": 3},
        {"dither": -1},
        {"rotation": "fourier"},
        {"n_bits": 0},
    ],
    ids=str,
)
def test_bad_parameters_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        OneBitClusterer(**options)


@pytest.mark.parametrize(("n", "p"), [(200_000, 128), (600, 16_384)])
def test_a_large_batch_needs_no_copy_and_no_square_matrix(n, p):
    X = np.random.default_rng(0).random((n, p), "f4")
    X[::2] += 1
    model = OneBitClusterer(seed=0, memory=128)
    tracemalloc.start()
    model.learn_many(X[:, ::-1])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.7 * X.nbytes
    assert agreement(np.arange(100) % 2, model.predict_many(X[:100])) == 1


def test_the_state_stays_small():
    model, X = OneBitClusterer(8, seed=0), blobs(20_000, 256, 8)[0]
    for _ in range(10):
        model.learn_many(X)
    assert len(pickle.dumps(model)) < 256 * 1024


def test_the_import_loads_no_optional_dependency():
    extras = {"sklearn", "matplotlib", "pyspark", "paho", "pyarrow", "pandas", "click"}
    loaded = run_python("-c", "import sys, streaming_onebit; print(*sys.modules)")
    assert not extras & set(loaded.split())
