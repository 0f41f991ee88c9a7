"""Speed, latency, memory and bytes. Ratios are of CPU time, the median of five turns."""

import argparse
import pickle
import platform
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterator
from pathlib import Path

from common import blobs, packets_of, print_table

# isort: split
import faiss
import numpy as np
from quality import load_streams
from river import cluster
from sklearn.cluster import MiniBatchKMeans

from streaming_onebit import OneBitClusterer, OneBitQuantizer
from streaming_onebit._kernels import binding

BATCH = 4096
Work = Callable[[], object]


def seconds(work: Work, clock: Callable[[], float] = time.process_time) -> float:
    start = clock()
    work()
    return clock() - start


def by_row(model: object, rows: list[dict]) -> None:
    for row in rows:
        model.predict_one(row)
        model.learn_one(row)


def from_floats(k: int, batches: list[np.ndarray]) -> OneBitClusterer:
    model = OneBitClusterer(k, seed=0)
    for batch in batches:
        model.learn_many(batch)
        model.predict_many(batch)
    return model


def from_packets(k: int, packets: list[bytes]) -> None:
    model = OneBitClusterer(k, seed=0)
    for packet in packets:
        model.learn_packet(packet)


def mini_batch(k: int, batches: list[np.ndarray]) -> None:
    model = MiniBatchKMeans(k, compute_labels=False, random_state=0)
    for batch in batches:
        model.partial_fit(batch).predict(batch)


def faiss_k_means(k: int, batches: list[np.ndarray]) -> None:
    """Trained on the first batch alone, and never updated."""
    model = faiss.Kmeans(batches[0].shape[1], k)
    model.train(batches[0])
    for batch in batches:
        model.assign(batch)


def faiss_hamming(k: int, codes: list[np.ndarray]) -> None:
    """Assignment alone, to fixed centres."""
    index = faiss.IndexBinaryFlat(8 * codes[0].shape[1])
    index.add(codes[0][:k])
    for batch in codes:
        index.search(batch, 1)


def dicts(n: int, p: int, k: int) -> list[dict]:
    names = [f"sensor_{j}" for j in range(p)]
    return [dict(zip(names, row, strict=True)) for row in blobs(n, p, k)[0].tolist()]


def race(name: str, rows: int, ours: Work, peer_name: str, peer: Work) -> list[str]:
    paths = binding.available_paths()

    def on(path: str) -> float:
        binding.use_path(path)
        return seconds(ours)

    turns = np.array([[seconds(peer), *map(on, paths[::-1])] for _ in range(5)])
    ratios = [f"{ratio:.1f}x" for ratio in np.median(turns[:, :1] / turns[:, :0:-1], axis=0)]
    return [name, peer_name, f"{np.median(turns[:, -1]) / rows * 1e6:.2f}", *ratios]


def races(scale: int) -> Iterator[list[str]]:
    for p, k, n in ((256, 8, 20_000 // scale), (16, 2, 100_000 // scale)):
        rows = dicts(n, p, k)
        yield race(
            f"`predict_one` + `learn_one`, p={p}, k={k}",
            n,
            lambda k=k, rows=rows: by_row(OneBitClusterer(k, seed=0), rows),
            "River KMeans",
            lambda k=k, rows=rows: by_row(cluster.KMeans(k, seed=0), rows),
        )
    X, _ = blobs(16 * BATCH, 256, 8)
    batches = np.split(X, 16) * max(16 // scale, 1)
    sensor, n = OneBitQuantizer(seed=0), BATCH * len(batches)
    packets = [sensor.encode_many(batch) for batch in batches]
    codes = [np.packbits(batch > 0, axis=1) for batch in batches]
    floats = "`learn_many` + `predict_many`, p=256, k=8", n, lambda: from_floats(8, batches)
    bits = "`learn_packet`, the same rows", n, lambda: from_packets(8, packets)
    yield race(*floats, "MiniBatchKMeans", lambda: mini_batch(8, batches))
    yield race(*floats, "faiss k-means, labels only", lambda: faiss_k_means(8, batches))
    yield race(*bits, "MiniBatchKMeans", lambda: mini_batch(8, batches))
    yield race(*bits, "faiss Hamming, labels only", lambda: faiss_hamming(8, codes))
    drift = np.linspace(0, 1e-3 * len(X), len(X), dtype="f4")[:, None]
    moving = packets_of(X + drift / 16, BATCH, seed=0)
    name = "`learn_packet`, drifting 1 sigma in 1,000 rows"
    peer = "MiniBatchKMeans", lambda: mini_batch(8, batches[:16])
    yield race(name, len(X), lambda: from_packets(8, moving), *peer)


def real_streams(folder: Path | None) -> Iterator[list[str]]:
    """Sensor and receiver together. The peers get their scaling for free."""
    table = []
    for name, (X, y, standardize) in load_streams(folder).items():
        table.append(real_races(X.astype("f4"), len(set(y)), standardize))
        yield [name, *(f"{ratio:.1f}x" for ratio in table[-1])]
    yield ["geometric mean", *(f"{ratio:.1f}x" for ratio in np.exp(np.log(table).mean(axis=0)))]


def real_races(X: np.ndarray, k: int, standardize: bool) -> list[float]:
    def ratio(peer: Work, ours: Work) -> float:
        return float(np.median([seconds(peer) / seconds(ours) for _ in range(3)]))

    def in_batches(rows: np.ndarray, size: int) -> float:
        scaled = np.split(rows / scale, range(size, len(rows), size))
        return ratio(
            lambda: mini_batch(k, scaled),
            lambda: from_packets(k, packets_of(rows, size, standardize=standardize, seed=0)),
        )

    scale = np.where(standardize & (X.std(axis=0) > 0), X.std(axis=0), 1)
    rows = [dict(enumerate(row)) for row in X[: 300_000 // X.shape[1]].tolist()]
    return [
        in_batches(X, 64),
        in_batches(np.resize(X, (50_000, X.shape[1])), 1024),
        ratio(
            lambda: by_row(cluster.KMeans(k, seed=0), rows),
            lambda: by_row(OneBitClusterer(k, standardize, 0), rows),
        ),
    ]


def growth(scale: int) -> Iterator[list[str]]:
    for n, p, k in [
        (100_000, 256, 8),
        (1_000_000, 256, 8),
        (10_000_000, 256, 8),
        (1_000_000, 2560, 8),
        (1_000_000, 256, 80),
        (100_000, 16_384, 8),
    ]:
        size = min(BATCH, 2**23 // p)
        pool = np.split(blobs(8 * size, p, k)[0], 8)
        batches = [pool[i % 8] for i in range(max(n // scale // size, 1))]
        ours = seconds(lambda k=k, batches=batches: from_floats(k, batches))
        peer = seconds(lambda k=k, batches=batches: mini_batch(k, batches))
        tracemalloc.start()
        state = len(pickle.dumps(from_floats(k, batches)))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        per_row = f"{ours / (size * len(batches)) * 1e6:.2f}"
        shape = [f"{n // scale:,}", f"{p:,}", k]
        yield [
            *shape,
            per_row,
            f"{peer / ours:.1f}x",
            f"{state / 1024:,.0f}",
            f"{peak / 2**20:,.0f}",
        ]


def latencies(scale: int) -> Iterator[list[str]]:
    rows = dicts(40_000 // scale, 256, 8)
    for name, model in (("ours", OneBitClusterer(8, seed=0)), ("River KMeans", cluster.KMeans(8))):
        times = []
        for row in rows * (5 if name == "ours" else 1):
            start = time.perf_counter()
            model.learn_one(row)
            times.append((time.perf_counter() - start) * 1e6)
        yield [name, *(f"{value:,.0f}" for value in np.percentile(times, [50, 99.9, 100]))]


def others(scale: int) -> Iterator[list[str]]:
    def wall(work: Work) -> float:
        return min(seconds(work, time.perf_counter) for _ in range(5))

    def encoding(n_threads: int) -> float:
        return wall(lambda: OneBitQuantizer(seed=0).encode_many(X, n_threads=n_threads))

    def importing(name: str) -> float:
        return wall(lambda: subprocess.run([sys.executable, "-c", f"import {name}"], check=True))

    X, _ = blobs(500_000 // scale, 256, 8)
    yield ["encoding on two threads over one, wall time", f"{encoding(1) / encoding(2):.2f}x"]
    extra = importing("streaming_onebit._clusterer") - importing("river.cluster")
    yield ["importing our clusterer, less importing River's", f"{extra:+.2f} s"]


def bytes_per_row(scale: int) -> Iterator[list[str]]:
    for p in (16, 64, 256, 1024):
        X, _ = blobs(65_536 // scale, p, 8)
        sent = [sum(map(len, packets_of(X, rows, seed=0))) / len(X) for rows in (1, 16, 64, BATCH)]
        yield [p, 4 * p, *(f"{size:.1f}" for size in sent)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a twentieth of the rows")
    parser.add_argument("folder", type=Path, nargs="?", help="of streams, as for quality.py")
    args = parser.parse_args()
    scale = 20 if args.quick else 1
    paths = binding.available_paths()
    print(f"{platform.machine()}, Python {platform.python_version()}, kernel path {paths[0]}\n")
    binding.use_path(paths[0])
    names = ["MiniBatchKMeans, 64 rows", "MiniBatchKMeans, 1,024 rows", "River KMeans, dicts"]
    print_table(["speed over", *names], real_streams(args.folder))
    print_table(["work", "peer", "us a row", *(f"speed, {path}" for path in paths)], races(scale))
    names = ["rows", "p", "k", "us a row", "speed over MiniBatchKMeans", "state, KiB", "peak, MiB"]
    print_table(names, growth(scale))
    print_table(["`learn_one`, us", "median", "99.9%", "worst"], latencies(scale))
    print_table(["measure", "result"], others(scale))
    names = ["features", "float32", "1 row a packet", "16 rows", "64 rows", "4,096 rows"]
    print_table(names, bytes_per_row(scale))


if __name__ == "__main__":
    main()
