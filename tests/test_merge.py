import copy
import functools
import pickle

import numpy as np
import pytest
from river import datasets
from streams import agreement, blobs

from streaming_onebit import OneBitClusterer


def merged(shards, **options):
    models = [OneBitClusterer(seed=seed, **options) for seed in range(len(shards))]
    for model, shard in zip(models, shards, strict=True):
        model.learn_many(shard)
    return functools.reduce(lambda ours, theirs: ours.merge(theirs) or ours, models)


@pytest.mark.parametrize("options", [{}, {"standardize": True}, {"n_clusters": "auto"}], ids=str)
@pytest.mark.parametrize("by_regime", [False, True])
def test_eight_shards_give_one_good_model(options, by_regime):
    X, truth = blobs(12_000, 40, 6)
    shards = np.array_split(X[np.argsort(truth)] if by_regime else X, 8)
    model = merged(shards, **{"n_clusters": 6, **options})
    assert agreement(truth, model.predict_many(X)) > 0.98
    assert sum(model.sizes.values()) == pytest.approx(8 * (2 ** (-np.arange(1500) / 5000)).sum())
    assert 1500 < len(model.labels) <= 2048


def test_ids_stay_the_other_model_is_untouched_and_learning_goes_on():
    X, _ = blobs(9000, 20, 3)
    ours, theirs = OneBitClusterer(3, seed=0), OneBitClusterer(3, seed=1)
    ours.learn_many(X[:3000]), theirs.learn_many(X[3000:6000])
    ours.learn_one(dict(enumerate(X[0])))
    labels, before = ours.predict_many(X), pickle.dumps(theirs)
    ours.merge(theirs)
    ours = copy.deepcopy(ours)
    ours.learn_many(X[6000:])
    assert np.array_equal(ours.predict_many(X), labels)
    assert pickle.dumps(theirs) == before
    assert list(ours.labels)[-512:] == list(range(9001 - 512, 9001))


@pytest.mark.parametrize("n_clusters", [2, "auto"])
def test_a_larger_model_does_not_take_the_ids(n_clusters):
    X, truth = blobs(6000, 20, 2)
    ours, theirs = OneBitClusterer(n_clusters, seed=0), OneBitClusterer(n_clusters, seed=1)
    ours.learn_many(own := X[truth == 0][:300]), theirs.learn_many(X[truth == 1])
    commonest = max(ours.sizes, key=ours.sizes.get)
    ours.merge(theirs)
    assert set(ours.predict_many(own)) == {commonest}
    assert agreement(truth, ours.predict_many(X)) == 1


def test_empty_and_tiny_models_merge():
    X, truth = blobs(300, 5, 2)
    model = merged([X[:0], X[:3], X[:0], X[3:]])
    assert agreement(truth, model.predict_many(X)) == 1
    assert list(model.labels) == list(range(300))


def test_unlike_models_are_refused():
    with pytest.raises(ValueError, match="n_clusters"):
        OneBitClusterer(2).merge(OneBitClusterer(3))


def test_most_short_shards_of_a_real_stream_get_over_a_first_wrong_split():
    rows, truth = zip(
        *((list(x.values()), y) for x, y in datasets.Shuttle().take(20_000)), strict=True
    )
    X, scores = np.array(rows, float), []
    for seed in range(10):
        shards = [OneBitClusterer(2, True, 8 * seed + i) for i in range(8)]
        for shard, part in zip(
            shards, np.split(np.random.default_rng(seed).permutation(X), 8), strict=True
        ):
            shard.learn_many(part)
        scores += [agreement(truth, shard.predict_many(X)) for shard in shards]
    assert np.mean(np.array(scores) > 0.5) > 2 / 3
