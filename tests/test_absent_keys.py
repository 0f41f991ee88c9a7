"""An absent word is a zero, and an absent reading is missing."""

import pickle
from collections import Counter

import numpy as np
import pytest
from river import feature_extraction, preprocessing
from streams import agreement

from streaming_onebit import OneBitClusterer, OneBitQuantizer

RNG = np.random.default_rng(0)
TOPICS = RNG.integers(3, size=500)
TEXTS = [
    " ".join(
        [f"own{topic}x{i}" for i in RNG.integers(25, size=8)]
        + [f"any{i}" for i in RNG.integers(70, size=6)]
    )
    for topic in TOPICS
]
KINDS = [
    {"site": f"s{topic}", "shift": f"t{topic}", "lot": f"l{RNG.integers(9)}"} for topic in TOPICS
]


@pytest.mark.parametrize(
    ("steps", "rows"),
    [
        (feature_extraction.TFIDF, TEXTS),
        (feature_extraction.BagOfWords, TEXTS),
        (lambda: feature_extraction.BagOfWords() | preprocessing.FeatureHasher(seed=0), TEXTS),
        (preprocessing.OneHotEncoder, KINDS),
        (lambda: preprocessing.OneHotEncoder(drop_zeros=True), KINDS),
    ],
    ids=["TFIDF", "BagOfWords", "FeatureHasher", "one-hot", "one-hot without zeros"],
)
def test_rivers_sparse_transformers_work_by_default(steps, rows):
    pipeline = steps() | OneBitClusterer(3, seed=0)
    for x in rows:
        pipeline.learn_one(x)
    pipeline = pickle.loads(pickle.dumps(pipeline))
    assert agreement(TOPICS, [pipeline.predict_one(x) for x in rows]) > 0.95


@pytest.mark.parametrize(
    ("absent", "row", "expected"),
    [
        ("auto", {"a": 20.5, "b": 8.0}, 8),
        ("zero", {"a": 20.5, "b": 8.0}, 4),
        ("auto", {"a": 1, "b": 2}, 2),
        ("auto", Counter(a=1, b=2), 1),
        ("missing", Counter(a=1, b=2), 2),
    ],
)
def test_the_parameter_settles_what_an_absent_key_means(absent, row, expected):
    model = OneBitClusterer(1, seed=0, absent=absent)
    for _ in range(500):
        model.learn_one(row), model.learn_one(type(row)(a=row["a"]))
    assert model.centers[0]["b"] == pytest.approx(expected, rel=0.1)


def test_a_vocabulary_without_end_has_a_bounded_cost():
    sensor, model = OneBitQuantizer(seed=0), OneBitClusterer(2, seed=0)
    sizes = []
    for i in range(2000):
        packet = sensor.encode_one({f"word{10 * i + j}": 1 for j in range(10)})
        model.learn_packet(packet), sizes.append(len(packet))
    assert len(model.centers[0]) <= 128 + 512
    assert np.mean(sizes[1000:]) < 120


def test_a_bad_value_among_hashed_words_is_named():
    model = OneBitClusterer(2, seed=0)
    for i in range(30):
        model.learn_one({f"word{10 * i + j}": 1 for j in range(10)})
    with pytest.raises((TypeError, ValueError), match="'late'"):
        model.learn_one({"word0": 1, "late": "many"})
