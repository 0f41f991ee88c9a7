"""Raw signals to regimes: the adjusted Rand index over all labelled rows, and readings a second.

Without a folder, the recordings are five subjects' smartwatch sets, which seglearn ships. A folder
holds SOURCE-NUMBER.npz files with readings `X`, labels `y` (negative if unknown) and a `window`.
"""

import argparse
import time
from collections.abc import Callable
from pathlib import Path

from common import load_recordings, packets_of, print_table

# isort: split
import numpy as np
from hmmlearn.hmm import GaussianHMM
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score

from streaming_onebit import OneBitClusterer
from streaming_onebit._encode.windows import Plan, Windower

SEEDS = range(3)


def received(X: np.ndarray, k: int | str, window: int, seed: int) -> tuple:
    """The packets, of 16 windows each; the live labels; and the receiver."""
    packets = packets_of(X, 16 * (window // 4), standardize=True, seed=seed, window=window)
    model = OneBitClusterer(k, seed=seed)
    return packets, np.concatenate([model.learn_packet(packet) for packet in packets]), model


def in_hindsight(X: np.ndarray, k: int | str, window: int, seed: int) -> np.ndarray:
    packets, _, model = received(X, k, window, seed)
    return model.segment(packets)


def float_windows(X: np.ndarray, window: int) -> np.ndarray:
    features = Windower.empty(Plan.checked(window, None)).slide(X, tuple(range(X.shape[1])))[0]
    features = features[:, ~np.isnan(features).all(axis=0)]
    spreads = np.nanstd(features, axis=0)
    return np.nan_to_num(features - np.nanmean(features, axis=0)) / np.where(spreads, spreads, 1)


def k_means(X: np.ndarray, k: int, window: int, seed: int) -> np.ndarray:
    return KMeans(k, n_init=10, random_state=seed).fit_predict(float_windows(X, window))


def hidden_markov(X: np.ndarray, k: int, window: int, seed: int) -> np.ndarray:
    features = float_windows(X, window)
    return GaussianHMM(k, n_iter=20, random_state=seed).fit(features).predict(features)


def scores(X: np.ndarray, y: np.ndarray, window: int, seed: int) -> dict[str, float]:
    is_known, rows = y >= 0, np.arange(len(X))
    k = len(set(y[is_known]))

    def score(labels: np.ndarray, places: np.ndarray) -> float:
        return adjusted_rand_score(y[is_known], labels.take(places, mode="clip")[is_known])

    def centred(method: Callable, k: int | str = k, size: int = window) -> float:
        return score(method(X, k, size, seed), np.rint((rows - size / 2) / (size // 4)).astype(int))

    packets, live, _ = received(X, k, window, seed)
    return {
        "bits a reading": 8 * sum(map(len, packets)) / X.size,
        "live": score(live, (rows + 1 - window) // (window // 4)),
        "hindsight": centred(in_hindsight),
        '"auto"': centred(in_hindsight, "auto"),
        "half the window": centred(in_hindsight, size=max(window // 2, 4)),
        "twice the window": centred(in_hindsight, size=2 * window),
        "k-means, floats": centred(k_means),
        "hmmlearn, floats": centred(hidden_markov),
    }


def readings_a_second() -> list[list[str]]:
    """Four regimes of coloured noise, at 8 channels and a window of 256."""
    rng, table = np.random.default_rng(0), []
    noise = rng.standard_normal((1_000_001, 8), "f4")
    X = (
        noise[1:]
        + noise[:-1] * rng.normal(size=(4, 8)).astype("f4")[np.arange(10**6) // 20_000 % 4]
    )
    for name, method in (
        ("ours, live", received),
        ("k-means", k_means),
        ("hmmlearn", hidden_markov),
    ):
        start = time.process_time()
        method(X, 4, 256, 0)
        table.append([name, f"{X.size / (time.process_time() - start) / 1e6:.1f}"])
    return table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    table = {}
    for source, recordings in load_recordings(parser.parse_args().folder).items():
        runs = [scores(*recording, seed) for recording in recordings for seed in SEEDS]
        table[source] = np.mean([list(run.values()) for run in runs], axis=0)
    table["mean"] = np.mean(list(table.values()), axis=0)
    rows = ([source, *(f"{value:.2f}" for value in row)] for source, row in table.items())
    print_table(["source", *runs[0]], rows)
    print_table(["method", "million readings a second"], readings_a_second())


if __name__ == "__main__":
    main()
