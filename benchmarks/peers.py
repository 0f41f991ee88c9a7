"""Other clusterers, each with a small grid of settings, labelling rows before they learn them."""

import signal
import warnings
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec

import numpy as np
from river import cluster
from sklearn.cluster import Birch, KMeans, MiniBatchKMeans
from sklearn.metrics import adjusted_rand_score

PACKET_ROWS = 64
PROBES = 400  # methods with micro-clusters recluster for each label, so they are asked for fewer
OFFLINE = "offline k-means"


def late_score(truth: np.ndarray, labels: np.ndarray) -> float:
    return float(adjusted_rand_score(truth[len(truth) // 2 :], labels[len(truth) // 2 :]))


def standardized_so_far(X: np.ndarray) -> np.ndarray:
    X, count = X - X[0], np.arange(1, len(X) + 1)[:, None]
    mean = X.cumsum(axis=0) / count
    variance = (X**2).cumsum(axis=0) / count - mean**2
    return (X - mean) / np.sqrt(np.where(variance > 1e-20, variance, 1))


def by_river(make: Callable, X: np.ndarray, y: np.ndarray, probes: int | None = None) -> float:
    model, half = make(), len(X) // 2
    asked = range(half, len(X), max(half // probes, 1) if probes else 1)
    labels = []
    for i, row in enumerate(X):
        x = dict(enumerate(row.tolist()))
        if i in asked:
            labels.append(model.predict_one(x))
        model.learn_one(x)
    return float(adjusted_rand_score(y[asked], labels))


def by_mini_batch(k: int, seed: int, X: np.ndarray, y: np.ndarray) -> float:
    model, labels = MiniBatchKMeans(k, n_init=3, random_state=seed), np.zeros(len(X), int)
    for i in range(0, len(X), PACKET_ROWS):
        if i:
            labels[i : i + PACKET_ROWS] = model.predict(X[i : i + PACKET_ROWS])
        model.partial_fit(X[i : i + PACKET_ROWS])
    return late_score(y, labels)


def by_birch(k: int, threshold: float, X: np.ndarray, y: np.ndarray) -> float:
    model, labels = Birch(n_clusters=k, threshold=threshold), np.zeros(len(X), int)
    with warnings.catch_warnings(action="ignore"):  # it says so while it has fewer than k
        for i in range(0, len(X), PACKET_ROWS):
            if i >= len(X) // 2 - PACKET_ROWS:
                labels[i : i + PACKET_ROWS] = model.predict(X[i : i + PACKET_ROWS])
            model.partial_fit(X[i : i + PACKET_ROWS])
    return late_score(y, labels)


def by_bico(k: int, seed: int, X: np.ndarray, y: np.ndarray) -> float:
    """k-means on the coreset, started from the last centres so that ids last."""
    from bico import BICO

    model = BICO(n_clusters=k, summary_size=20 * k, random_state=seed)
    labels = np.zeros(len(X), int)
    start = "k-means++"
    for i in range(0, len(X), PACKET_ROWS):
        rows = np.ascontiguousarray(X[i : i + PACKET_ROWS])
        if i >= len(X) // 2 - PACKET_ROWS:
            model.partial_fit()
            means = KMeans(k, init=start, n_init=5 if i < len(X) // 2 else 1, random_state=seed)
            means.fit(model.coreset_points_, sample_weight=model.coreset_weights_)
            start, labels[i : i + PACKET_ROWS] = means.cluster_centers_, means.predict(rows)
        model.partial_fit(rows)
    return late_score(y, labels)


def settings(k: int, radius: float, seed: int) -> dict[str, list[Callable]]:
    """`radius` is the rows' typical distance from their mean, which the density methods need."""

    def river(kind: type, probes: int | None = None, **options: object) -> Callable:
        return partial(by_river, partial(kind, **options), probes=probes)

    return {
        "KMeans": [
            river(cluster.KMeans, n_clusters=k, halflife=h, seed=seed) for h in (0.5, 0.05, 0.01)
        ],
        "STREAMKMeans": [
            river(cluster.STREAMKMeans, chunk_size=size, n_clusters=k, seed=seed)
            for size in (20, 100)
        ],
        "CluStream": [
            river(
                cluster.CluStream,
                PROBES,
                n_macro_clusters=k,
                max_micro_clusters=3 * k + 10,
                time_window=window,
                halflife=0.4,
                seed=seed,
            )
            for window in (1000, 10_000)
        ],
        "DBSTREAM": [
            river(
                cluster.DBSTREAM,
                PROBES,
                clustering_threshold=share * radius,
                fading_factor=0.001,
                cleanup_interval=100,
                intersection_factor=0.3,
            )
            for share in (0.5, 0.75, 1, 1.3)
        ],
        "DenStream": [
            river(
                cluster.DenStream,
                PROBES,
                epsilon=share * radius,
                decaying_factor=0.001,
                beta=0.5,
                mu=6,
                n_samples_init=100,
            )
            for share in (0.15, 0.3, 0.5, 0.8)
        ],
        "MiniBatchKMeans": [partial(by_mini_batch, k, seed)],
        "Birch": [partial(by_birch, k, share * radius) for share in (0.3, 0.5, 0.8)],
        **({"BICO": [partial(by_bico, k, seed)]} if find_spec("bico") else {}),
    }


def best_score(peer: str, X: np.ndarray, y: np.ndarray, standardize: bool, seconds: int) -> float:
    """The best setting and scaling in hindsight, or NaN if none ends within the time limit."""
    k = len(set(y))
    if peer == OFFLINE:
        whole = X / np.where(X.std(axis=0), X.std(axis=0), 1) if standardize else X
        runs = [KMeans(k, n_init=10, random_state=seed).fit_predict(whole) for seed in range(3)]
        return float(np.mean([late_score(y, labels) for labels in runs]))
    seeds = range(1 if peer in ("DBSTREAM", "DenStream", "CluStream", "Birch") else 3)
    scores = []
    for view in [standardized_so_far(X)] + ([] if standardize else [X - X[:100].mean(axis=0)]):
        radius = np.median(np.linalg.norm(view - view.mean(axis=0), axis=1))
        for runs in zip(*(settings(k, radius, seed)[peer] for seed in seeds), strict=True):
            signal.signal(signal.SIGALRM, _time_is_up)
            try:
                found = []
                for run in runs:
                    signal.alarm(seconds)
                    found.append(run(view, y))
                scores.append(np.mean(found))
            except TimeoutError:
                continue
            finally:
                signal.alarm(0)
    return float(max(scores, default=np.nan))


def _time_is_up(*_: object) -> None:
    raise TimeoutError
