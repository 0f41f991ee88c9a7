import copy
import io
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks
from streams import agreement, blobs, run_python

from streaming_onebit import OneBitClusterer
from streaming_onebit._extras import require
from streaming_onebit.integrations.plot import plot
from streaming_onebit.integrations.sklearn import OneBitKMeans

X, TRUTH = blobs(1500, 6, 3)


# As for MiniBatchKMeans: the order of rows matters, so weights and repeats only agree roughly.
UNEQUAL = {
    f"check_sample_weight_equivalence_on_{kind}_data": "the fit is random"
    for kind in ("dense", "sparse")
}


@parametrize_with_checks([OneBitKMeans()], expected_failed_checks=lambda _: UNEQUAL)
def test_sklearns_estimator_checks(estimator, check):
    check(estimator)


def test_sklearn_pipeline():
    pipeline = make_pipeline(StandardScaler(), OneBitKMeans(3, random_state=0))
    assert agreement(TRUTH, pipeline.fit_predict(X)) == 1


def test_sklearn_labels_are_rows_of_the_centres():
    estimator = OneBitKMeans("auto", halflife=30, random_state=0)
    for batch in np.array_split(X[np.argsort(TRUTH)], 9) + [X[:500] + 90] * 4:
        estimator.partial_fit(batch)
    assert min(estimator.model_.centers) > 0  # so ids are not rows
    centres = estimator.cluster_centers_
    assert estimator.predict(centres).tolist() == list(range(len(centres)))


def test_sklearn_predicts_the_nearest_centre_and_scores_by_its_distance():
    noise = blobs(2000, 8, 1)[0]
    estimator = OneBitKMeans(5, random_state=0).partial_fit(noise)
    distances = cdist(noise, estimator.cluster_centers_)
    assert np.allclose(estimator.transform(noise), distances)
    assert np.array_equal(estimator.predict(noise), distances.argmin(axis=1))
    assert estimator.inertia_ == pytest.approx((distances.min(axis=1) ** 2).sum())
    assert estimator.score(noise) == pytest.approx(-estimator.inertia_)


def test_sklearn_fit_forgets_no_early_rows():
    rows, truth = blobs(200_000, 4, 4)
    order = truth.argsort()
    assert agreement(truth[order], OneBitKMeans(4, random_state=0).fit_predict(rows[order])) > 0.99


def test_sklearn_fit_uses_every_label():
    assert len(set(OneBitKMeans(16, random_state=0).fit_predict(X[:16]))) == 16


def test_sklearn_weights_and_sparse_rows():
    [centre] = OneBitKMeans(1, random_state=0).fit(X, sample_weight=TRUTH == 1).cluster_centers_
    assert np.allclose(centre, X[TRUTH == 1].mean(axis=0), atol=0.3)
    dense, sparse = (OneBitKMeans(3, random_state=0).fit(rows) for rows in (X, csr_array(X)))
    assert np.array_equal(dense.cluster_centers_, sparse.cluster_centers_)


def test_sklearn_grid_search():
    search = GridSearchCV(OneBitKMeans(random_state=0), {"n_clusters": [1, 2, 3]}, cv=2)
    assert search.fit(X).best_params_ == {"n_clusters": 3}


def test_the_plot_names_the_telling_feature_as_plain_text():
    frame = pd.DataFrame(blobs(600, 20, 1)[0]).rename(columns={7: r"$\nonsense$"})
    frame.iloc[::2, 7] += 20
    model = OneBitClusterer(seed=0)
    model.learn_many(frame)
    figure = plot(model)
    figure.savefig(io.BytesIO())
    time, plane, features, _ = figure.axes
    assert features.get_yticklabels()[0].get_text() == r"$\nonsense$"
    assert len(time.collections[0].get_offsets()) == 600
    assert agreement(plane.collections[0].get_offsets()[:, 0] > 0, np.arange(600) % 2) == 1


def test_the_plot_takes_one_row_but_not_none():
    model = OneBitClusterer()
    with pytest.raises(ValueError, match="nothing to draw"):
        plot(model)
    model.learn_one({"a": 1})
    assert len(plot(model).axes) == 4


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "paho", None)
    with pytest.raises(ModuleNotFoundError, match=r"pip install '.\[mqtt\]'"):
        require("paho", "mqtt")


def test_the_river_example():
    assert float(run_python("examples/river_pipeline.py").split()[-1]) > 0.35


def test_the_sensor_example():
    assert run_python("examples/sensor_to_receiver.py").startswith("3 clusters from 1/30")


@pytest.mark.parametrize("weights", [(1000, 0.001), (0.001, 1000), (1, 3), (2, 2)])
def test_weights_carry_across_batches(weights):
    rng, model = np.random.default_rng(0), OneBitKMeans(1, halflife=1e9, random_state=0)
    for place, weight in enumerate(weights):
        model.partial_fit(rng.normal(place * np.eye(1, 32), 1, (1500, 32)), sample_weight=weight)
    assert model.cluster_centers_[0, 0] == pytest.approx(weights[1] / sum(weights), abs=0.1)


def test_a_few_rows_with_uneven_weights_count_as_a_few():
    model = OneBitKMeans(1, random_state=0)
    model.partial_fit(np.random.default_rng(0).normal(size=(2000, 8)))
    before = sum(model.model_.sizes.values())
    model.partial_fit(np.full((4, 8), 3.0), sample_weight=[2, 1, 1, 1])
    assert sum(model.model_.sizes.values()) == pytest.approx(before + 4, abs=3)


def test_rows_fade_again_after_fit():
    rng = np.random.default_rng(0)
    model = OneBitKMeans(1, halflife=100, random_state=0).fit(rng.normal(size=(3000, 8)))
    model.partial_fit(rng.normal(size=(1500, 8)))
    for each in (model.model_, copy.deepcopy(model.model_)):
        assert each.halflife == 100
        assert sum(each.sizes.values()) == pytest.approx(100 / np.log(2), rel=0.02)
