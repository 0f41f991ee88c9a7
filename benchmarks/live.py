"""Live regimes with nothing set, beside ClaSS and River's clusterers; and against the bits sent.

The live label of a row is the last that was known when it came. River's clusterers see standardized
floats, and the two k-means are told the number of states. ClaSS finds borders in one channel.

Without a folder, the recordings are five subjects' smartwatch sets, which seglearn ships. A folder
holds SOURCE-NAME.npz files with readings `X` and labels `y` (negative if unknown).
"""

import argparse
import time
from collections.abc import Callable
from pathlib import Path

from common import in_parallel, load_recordings, packets_of, print_table

# isort: split
import numpy as np
import pyarrow
from ablations import PARTS, without
from peers import standardized_so_far
from regimes import covering
from river import cluster
from sklearn.metrics import adjusted_mutual_info_score

from streaming_onebit import OneBitClusterer, find_regimes

PACKET_ROWS = 1024  # where bytes are counted, for us and for zstd
GLANCES = 2000  # times that a method is asked for its label, in one series
STEPS = 4, 2, 1, 0.25, 0  # to which readings are rounded for zstd, in standard deviations


def score(y: np.ndarray, labels: np.ndarray) -> float:
    return adjusted_mutual_info_score(y[y >= 0], labels[y >= 0])


def ours(X: np.ndarray, y: np.ndarray, part: str | None = None) -> list[float]:
    """Live and history scores, the history's covering, bits a reading, and seconds."""
    model, rows, live = OneBitClusterer("auto", seed=0), max(len(X) // GLANCES, 1), []
    start = time.process_time()
    with without(part):
        for packet in packets_of(X, rows, seed=1, window="auto"):
            model.learn_packet(packet)
            live.append(model.current)
    seconds, (starts, _, ids) = time.process_time() - start, np.transpose(model.history())
    history = ids[starts.searchsorted(np.arange(len(X)), "right") - 1]
    bits = 8 * sum(map(len, packets_of(X, PACKET_ROWS, seed=1, window="auto"))) / X.size
    scores = score(y, np.repeat(live, rows)[: len(X)]), score(y, history)
    return [*scores, covering(y[y >= 0], history[y >= 0]), bits, seconds]


def by_river(X: np.ndarray, y: np.ndarray) -> list[float]:
    k, rows, scores = y.max() + 1, max(len(X) // GLANCES, 1), []
    dicts = [dict(enumerate(row)) for row in np.nan_to_num(standardized_so_far(X)).tolist()]
    for model in (
        cluster.KMeans(k, halflife=0.1, seed=0),
        cluster.STREAMKMeans(n_clusters=k, seed=0),
    ):
        live = []
        for i, x in enumerate(dicts):
            model.learn_one(x)
            live += [model.predict_one(x)] if i % rows == 0 else []
        scores.append(score(y, np.repeat(live, rows)[: len(X)]))
    return scores


def by_class(X: np.ndarray, y: np.ndarray) -> list[float]:
    """Its covering and its seconds, once it has been compiled."""
    from claspy.streaming.segmentation import StreamingClaSPSegmentation

    for readings in (np.sin(np.arange(1200) ** 1.2), X[:, 0]):
        start, n = time.process_time(), len(readings)
        segmenter = StreamingClaSPSegmentation(
            n_timepoints=10_000, n_warmup=min(n, 10_000), log_cps=True
        )
        for reading in readings.tolist():
            segmenter.update(reading)
    labels = np.searchsorted(np.sort(segmenter.change_points), np.arange(n), "right")
    return [covering(y[y >= 0], labels[y >= 0]), time.process_time() - start]


def by_zstd(X: np.ndarray, y: np.ndarray) -> list[list[float]]:
    """Bits a reading and the offline score, if the changes of rounded readings are compressed.

    It is told each channel's deviation over the whole series, which no live sensor knows.
    """
    points, codec = [], pyarrow.Codec("zstd", 19)
    for step in STEPS:
        unit = step * np.nanstd(X, axis=0) + 1e-30
        counts = np.nan_to_num(np.rint((X - np.nanmean(X, axis=0)) / unit))
        sent = (
            np.diff(counts, axis=0, prepend=0).clip(-127, 127).astype("i1")
            if step
            else X.astype("f4")
        )
        chunks = (sent[i : i + PACKET_ROWS].T.tobytes() for i in range(0, len(X), PACKET_ROWS))
        bits = 8 * sum(len(codec.compress(chunk)) for chunk in chunks) / X.size
        points.append([bits, score(y, find_regimes(counts if step else X, seed=0).labels)])
    return points


def draw(path: Path, own: np.ndarray, zstd: np.ndarray) -> None:
    from matplotlib.figure import Figure

    figure = Figure((6.4, 3.6), layout="constrained")
    axes, bits = figure.subplots(), np.median(own[:, 3])
    curve = np.median(zstd[..., 0], axis=0), zstd[..., 1].mean(axis=0)
    axes.plot(*curve, "o-", color="grey", label="rounded, zstd, then find_regimes on the whole log")
    axes.plot(bits, own[:, 1].mean(), "s", label='window="auto": the history')
    axes.plot(bits, own[:, 0].mean(), "^", label='window="auto": live')
    axes.set(
        xscale="log",
        xlabel="bits a reading, median",
        ylabel="adjusted mutual information",
        ylim=(0, 1),
    )
    axes.xaxis.set_major_formatter("{x:g}")
    axes.legend(frameon=False, loc="lower right")
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--parts", action="store_true", help="switch off each part of the paper")
    parser.add_argument("--plot", type=Path, help="draw the score against the bits, beside zstd")
    arguments = parser.parse_args()
    sources = load_recordings(arguments.folder)
    logs = [(X, y) for own in sources.values() for X, y, _ in own]
    origins = np.repeat([*sources], list(map(len, sources.values())))

    def each(method: Callable, *more: object) -> np.ndarray:
        return np.array(in_parallel(method, [(*log, *more) for log in logs], method.__name__))

    own, river, rows = each(ours), each(by_river), []
    for name in (*sources, "all"):
        at = (origins == name) | (name == "all")
        figures = *own[at, :3].mean(axis=0), np.median(own[at, 3]), *river[at].mean(axis=0)
        rows.append([name, at.sum(), *(f"{figure:.2f}" for figure in figures)])
    print_table(
        ["", "series", "live", "history", "covering", "bits", "KMeans", "STREAMKMeans"], rows
    )
    if narrow := [i for i, (X, _) in enumerate(logs) if X.shape[1] == 1]:
        theirs, rows = np.array(in_parallel(by_class, [logs[i] for i in narrow], "ClaSS")), []
        lengths = np.array([len(logs[i][0]) for i in narrow])
        for least in (0, 10_000, 100_000):
            if (at := lengths >= least).any():
                (*_, cover, _, seconds) = own[narrow][at].mean(axis=0)
                peer = theirs[at].mean(axis=0)
                rows.append(
                    [
                        f"{least:,}",
                        at.sum(),
                        f"{cover:.2f}",
                        f"{peer[0]:.2f}",
                        f"{peer[1] / seconds:.1f}x",
                    ]
                )
        print_table(["rows, at least", "series", "our covering", "ClaSS's", "speed over it"], rows)
    if arguments.parts:
        means = {"nothing": own} | {part: each(ours, part) for part in PARTS}
        rows = [
            [part, *(f"{mean:.2f}" for mean in all_[:, :2].mean(axis=0))]
            for part, all_ in means.items()
        ]
        print_table(["without", "live", "history"], rows)
    if arguments.plot:
        draw(arguments.plot, own, zstd := each(by_zstd))
        points = zip(STEPS, np.median(zstd[..., 0], axis=0), zstd[..., 1].mean(axis=0), strict=True)
        print_table(
            ["zstd's step", "bits", "score"], ([s, f"{b:.2f}", f"{a:.2f}"] for s, b, a in points)
        )


if __name__ == "__main__":
    main()
