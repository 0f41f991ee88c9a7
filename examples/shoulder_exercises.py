"""Seven shoulder exercises, told apart from a smartwatch's raw signals at under a bit a reading.

The recordings and their labels are by Burns and others (2018), as `seglearn` ships them.
With a file name, this also draws the result.
"""

import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from sklearn.metrics import adjusted_rand_score

from streaming_onebit import OneBitClusterer, OneBitQuantizer

WINDOW, HOP, RATE = 128, 32, 50  # rows, rows, and rows a second


def recording(subject: int = 1, side: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """One subject's sets with one arm, joined: three accelerometers and three gyroscopes."""
    folder = Path(find_spec("seglearn").origin).parent  # what load_watch reads, without its imports
    data = np.load(folder / "data" / "watch_dataset.npy", allow_pickle=True).item()
    sets = np.flatnonzero((np.array(data["subject"]) == subject) & (np.array(data["side"]) == side))
    exercises = [np.full(len(data["X"][i]), data["y"][i]) for i in sets]
    return np.concatenate([data["X"][i] for i in sets]), np.concatenate(exercises)


def draw(path: str, X: np.ndarray, labels: dict[str, np.ndarray]) -> None:
    figure = Figure((11, 3.6), 100, layout="constrained")
    signals, strips = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    signals.plot(np.arange(len(X)) / RATE, X[:, :3], linewidth=0.5)
    signals.set_ylabel("acceleration, g")
    truth, *found = labels.values()
    # Each id gets the colour of the exercise that it mostly covers in the last strip.
    colours = [np.bincount(truth[found[-1] == c], minlength=1).argmax() for c in range(7)]
    extent = (0, len(X) / RATE, len(labels), 0)
    image = [truth, *(np.take(colours, ids) for ids in found)]
    strips.imshow(image, "tab10", aspect="auto", interpolation="nearest", extent=extent, vmax=10)
    strips.hlines(range(1, len(labels)), *extent[:2], "white", linewidth=3)
    strips.set_yticks(np.arange(len(labels)) + 0.5, labels)
    strips.set_xlabel("seconds")
    figure.savefig(path)


if __name__ == "__main__":
    X, truth = recording()
    sensor = OneBitQuantizer(standardize=True, seed=0, window=WINDOW)
    receiver = OneBitClusterer(n_clusters=7, seed=0)
    packets = [sensor.encode_many(X[i : i + 512]) for i in range(0, len(X), 512)]
    by_window = np.concatenate([receiver.learn_packet(packet) for packet in packets])

    live = by_window.take((np.arange(len(X)) + 1 - WINDOW) // HOP, mode="clip")
    final = receiver.segment(X)
    raw = OneBitClusterer(n_clusters=7, standardize=True, seed=0).segment(X)
    print(f"bits a reading: {8 * sum(map(len, packets)) / X.size:.2f}")
    for name, labels in (("raw rows", raw), ("windows, live", live), ("windows, hindsight", final)):
        print(f"{name}: {adjusted_rand_score(truth, labels):.2f}")
    if sys.argv[1:]:
        draw(sys.argv[1], X, {"exercise": truth, "live": live, "hindsight": final})
