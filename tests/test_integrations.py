import io
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks
from streams import agreement, blobs, run_python

from streaming_onebit import OneBitClusterer
from streaming_onebit._extras import require
from streaming_onebit.integrations.plot import plot
from streaming_onebit.integrations.sklearn import OneBitKMeans

X, TRUTH = blobs(1500, 6, 3)


@parametrize_with_checks([OneBitKMeans()])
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
