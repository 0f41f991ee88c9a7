"""`find_regimes` against claspy's CLaP, ruptures and a Gaussian HMM: scores and time.

Only the HMM is told anything: the number of states.

Without a folder, the recordings are five subjects' smartwatch sets, which seglearn ships. A folder
holds SOURCE-NAME.npz files with readings `X` and labels `y` (negative if unknown).
"""

import argparse
import time
from collections.abc import Callable
from pathlib import Path

from common import load_recordings, print_table

# isort: split
import numpy as np
from sklearn.metrics import adjusted_mutual_info_score
from tqdm import tqdm

from streaming_onebit import find_regimes


def ours(X: np.ndarray, _: int) -> np.ndarray:
    return find_regimes(X, seed=0).labels


def clap(X: np.ndarray, _: int) -> np.ndarray:
    from claspy.state_detection import AgglomerativeCLaPDetection

    return AgglomerativeCLaPDetection(n_jobs=1).fit_predict(X if X.shape[1] > 1 else X[:, 0])


def kernel_change_points(X: np.ndarray, _: int) -> np.ndarray:
    """It finds borders only, so each segment is a regime. The penalty grows as in the BIC."""
    from ruptures import KernelCPD

    step = -(-len(X) // 10_000)  # its time is quadratic
    ends = KernelCPD("rbf").fit_predict(standardized(X)[::step], pen=2 * np.log(len(X)))
    return np.repeat(np.arange(len(ends)), step * np.diff([0, *ends]))[: len(X)]


def hidden_markov(X: np.ndarray, n_states: int) -> np.ndarray:
    from hmmlearn.hmm import GaussianHMM

    scaled = standardized(X)
    return GaussianHMM(n_states, n_iter=50, random_state=0).fit(scaled).predict(scaled)


def standardized(X: np.ndarray) -> np.ndarray:
    deviations = np.nanstd(X, axis=0)
    return np.nan_to_num((X - np.nanmean(X, axis=0)) / np.where(deviations, deviations, 1))


METHODS = {"ours": ours, "CLaP": clap, "ruptures": kernel_change_points, "HMM": hidden_markov}


def covering(truth: np.ndarray, labels: np.ndarray) -> float:
    """Each true segment's best overlap with a found one, over their union; the mean by length."""
    true, found = (np.r_[0, np.flatnonzero(np.diff(own)) + 1, len(own)] for own in (truth, labels))
    overlaps = np.minimum.outer(true[1:], found[1:]) - np.maximum.outer(true[:-1], found[:-1])
    unions = np.add.outer(np.diff(true), np.diff(found)) - overlaps.clip(0)
    return np.average((overlaps / unions).max(axis=1), weights=np.diff(true))


def measured(method: Callable, X: np.ndarray, y: np.ndarray) -> tuple[float, float, float]:
    start = time.process_time()
    labels, seconds = method(X, len(set(y[y >= 0])))[y >= 0], time.process_time() - start
    return adjusted_mutual_info_score(y[y >= 0], labels), covering(y[y >= 0], labels), seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--peers", nargs="*", choices=[*METHODS][1:], default=[*METHODS][1:])
    arguments = parser.parse_args()
    names, sources = ["ours", *arguments.peers], load_recordings(arguments.folder)
    for width in (1, 2):  # so that no method is timed while it compiles
        tones = np.sin(np.repeat([0.3, 0.9], 500).cumsum()[:, None] * np.arange(1, width + 1))
        for name in names:
            METHODS[name](tones + np.random.default_rng(0).normal(0, 0.1, tones.shape), 2)
    results = {
        source: [[measured(METHODS[name], X, y) for name in names] for X, y, _ in tqdm(own, source)]
        for source, own in sources.items()
    }
    results["all"] = [result for own in results.values() for result in own]
    rows = []
    for source, own in results.items():
        means = np.mean(own, axis=0)
        scores = (f"{ami:.3f} / {cover:.3f}" for ami, cover, _ in means)
        speeds = (f"{seconds / means[0, 2]:.0f}x" for seconds in means[1:, 2])
        rows.append([source, len(own), *scores, f"{1000 * means[0, 2]:.0f}", *speeds])
    faster = (f"speed over {name}" for name in names[1:])
    print_table(["AMI / covering", "series", *names, "our ms a series", *faster], rows)


if __name__ == "__main__":
    main()
