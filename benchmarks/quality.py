"""Adjusted Rand index on each stream's second half, with rows labelled before they are learned.

Without a folder, the streams are those that River and scikit-learn ship. A folder holds .npz files
with the rows `X`, the labels `y` and, optionally, a flag `standardize`.
"""

import argparse
import functools
from pathlib import Path

from common import in_parallel, packets_of, print_table

# isort: split
import numpy as np
from matplotlib.figure import Figure
from peers import OFFLINE, PACKET_ROWS, best_score, late_score, settings
from river import datasets
from sklearn.datasets import load_digits
from sklearn.metrics import adjusted_rand_score

from streaming_onebit import OneBitClusterer

SEEDS = range(5)
BIT_FACTORS = (1 / 8, 1 / 4, 1 / 2, 1, 2, 4, 16)
Stream = tuple[np.ndarray, np.ndarray, bool]


def load_streams(folder: Path | None) -> dict[str, Stream]:
    def from_river(rows: object) -> tuple:
        return *zip(*((list(x.values()), y) for x, y in rows), strict=True), True

    if folder:
        files = {path.stem: np.load(path) for path in sorted(folder.glob("*.npz"))}
        raw = {name: (f["X"], f["y"], f.get("standardize", True)) for name, f in files.items()}
    else:
        raw = {
            "digits": (*load_digits(return_X_y=True), False),
            "segments": from_river(datasets.ImageSegments()),
            "shuttle": from_river(datasets.Shuttle().take(20_000)),
        }
    if not raw:
        raise SystemExit(f"{folder} holds no .npz files")
    return {
        name: (np.array(X, float), np.unique(y, return_inverse=True)[1], bool(standardize))
        for name, (X, y, standardize) in raw.items()
    }


def ours(stream: Stream, bit_factor: float = 1, is_auto: bool = False) -> np.ndarray:
    """For each seed: the score, bits per row, and the errors among unsure rows and the rest."""
    (X, y, standardize), results = stream, []
    n_bits = round(bit_factor * max(X.shape[1], 64))
    for seed in SEEDS:
        packets = packets_of(X, PACKET_ROWS, standardize=standardize, seed=seed, n_bits=n_bits)
        model = OneBitClusterer("auto" if is_auto else len(set(y)), seed=seed)
        found = [(model.assess_many(p).confidence, model.learn_packet(p)) for p in packets]
        confidence, labels = np.hstack(found)
        errors = errors_by_confidence(
            *(values[len(y) // 2 :] for values in (y, labels, confidence))
        )
        results.append((late_score(y, labels), 8 * sum(map(len, packets)) / len(X), *errors))
    return np.array(results)


def errors_by_confidence(y: np.ndarray, labels: np.ndarray, confidence: np.ndarray) -> tuple:
    """A label is wrong if its row is not of its cluster's most common class."""
    usual = {label: np.bincount(y[labels == label]).argmax() for label in set(labels)}
    wrong = (np.array([usual[label] for label in labels]) != y)[confidence.argsort(kind="stable")]
    return wrong[: len(y) // 5].mean(), wrong[len(y) // 5 :].mean()


def single_and_merged(stream: Stream) -> np.ndarray:
    """The score of the final model on all rows: one model, and eight shards merged as a tree."""
    (X, y, standardize), results = stream, []
    for seed in SEEDS:
        order = np.random.default_rng(seed).permutation(len(X))
        models = [OneBitClusterer(len(set(y)), standardize, 9 * seed + i) for i in range(9)]
        for model, rows in zip(models, [order, *np.array_split(order, 8)], strict=True):
            model.learn_many(X[rows])
        single, *shards = models
        while len(shards) > 1:
            shards = [a.merge(b) or a for a, b in zip(shards[::2], shards[1::2], strict=True)]
        results.append([adjusted_rand_score(y, m.predict_many(X)) for m in (single, *shards)])
    return np.mean(results, axis=0)


def print_scores(names: list[str], columns: dict[str, np.ndarray]) -> None:
    """A run that is out of time counts as zero in the mean."""
    table = np.column_stack(list(columns.values()))
    table = np.vstack([table, np.nan_to_num(table).mean(axis=0)])
    cells = [["-" if np.isnan(v) else f"{round(v, 2) + 0:.2f}" for v in row] for row in table]
    print_table(
        ["stream", *columns], [[n, *r] for n, r in zip([*names, "mean"], cells, strict=True)]
    )


def draw(path: Path, streams: dict[str, Stream], curves: np.ndarray, peers: dict) -> None:
    figure = Figure((13, 0.4 + 2.5 * (rows := -(-len(streams) // 5))), 80, layout="constrained")
    for i, (name, (X, _, _)) in enumerate(streams.items()):
        axes = figure.add_subplot(rows, min(len(streams), 5), i + 1, title=name, xscale="log")
        axes.plot(curves[i, :, 1], curves[i, :, 0], ".-", label="ours")
        axes.plot(*curves[i, BIT_FACTORS.index(1), 1::-1], "o", color="C0", label="default")
        if peers:
            online = np.nanmax([scores[i] for peer, scores in peers.items() if peer != OFFLINE])
            axes.plot(32 * X.shape[1], online, "s", label="best online peer, float32")
            axes.plot(32 * X.shape[1], peers[OFFLINE][i], "*", label="offline k-means, float32")
        axes.set(ylim=(0, 1.02), xlabel="bits sent per row", ylabel="" if i % 5 else "score")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--seconds", type=int, default=15, help="for each peer's run; 0 skips them")
    parser.add_argument("--peers", nargs="+", default=[*settings(1, 1, 0), OFFLINE])
    parser.add_argument("--out", type=Path, default=Path("bits.png"))
    args = parser.parse_args()
    streams = load_streams(args.folder)
    names, data = list(streams), list(streams.values())
    each = functools.partial(in_parallel, jobs=[(stream,) for stream in data])

    jobs = [(stream, factor) for stream in data for factor in BIT_FACTORS]
    runs = np.reshape(
        in_parallel(ours, jobs, "ours"), (len(data), len(BIT_FACTORS), len(SEEDS), -1)
    )
    default, curves = runs[:, BIT_FACTORS.index(1)], runs.mean(axis=2)
    peers = {
        peer: np.array(in_parallel(best_score, [(peer, *s, args.seconds) for s in data], peer))
        for peer in (args.peers if args.seconds else [])
    }
    print_scores(names, {"ours": default[:, :, 0].mean(axis=1), **peers})
    auto = np.array(each(functools.partial(ours, is_auto=True), title="auto"))
    single, merged = np.transpose(each(single_and_merged, title="merged"))
    details = {
        "worst seed": default[:, :, 0].min(axis=1),
        "16x the bits": curves[:, -1, 0],
        '"auto"': auto[:, :, 0].mean(axis=1),
        "wrong, least sure fifth": default[:, :, 2].mean(axis=1),
        "wrong, the rest": default[:, :, 3].mean(axis=1),
        "one model": single,
        "8 merged": merged,
    }
    print_scores(names, details)
    draw(args.out, streams, curves, peers)


if __name__ == "__main__":
    main()
