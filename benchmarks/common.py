"""What the benchmarks share. Import it first: it holds numeric libraries to one thread."""

import os

os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")

import sys
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from streaming_onebit import OneBitQuantizer


def in_parallel(work: Callable[..., Any], jobs: Sequence[tuple], title: str) -> list[Any]:
    with ProcessPoolExecutor() as pool:
        results = pool.map(work, *zip(*jobs, strict=True))
        return list(tqdm(results, title, len(jobs), disable=None))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print("|", " | ".join(header), "|")
    print("|---|" + "--:|" * (len(header) - 1))
    for row in rows:
        print("|", " | ".join(map(str, row)), "|", flush=True)
    print()


def blobs(n: int, p: int, k: int, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """float32 rows with unit noise, around k centres that lie about 23 apart."""
    rng = np.random.default_rng(seed)
    truth = rng.integers(k, size=n)
    centres = (rng.normal(size=(k, p)) * 16 / np.sqrt(p)).astype("f4")
    return centres[truth] + rng.standard_normal((n, p), "f4"), truth


def packets_of(X: np.ndarray, rows: int, **options: Any) -> list[bytes]:
    sensor = OneBitQuantizer(**options)
    return [sensor.encode_many(X[i : i + rows]) for i in range(0, len(X), rows)]


Recording = tuple[np.ndarray, np.ndarray, int]


def load_recordings(folder: Path | None) -> dict[str, list[Recording]]:
    if not folder:
        sys.path.append(str(Path(__file__).parents[1] / "examples"))
        from shoulder_exercises import WINDOW, recording

        return {"watch": [(*recording(subject), WINDOW) for subject in range(1, 6)]}
    sources: dict[str, list[Recording]] = {}
    for path in sorted(folder.glob("*.npz")):
        file = np.load(path)
        recordings = sources.setdefault(path.stem.split("-")[0], [])
        recordings.append(
            (file["X"].astype(float, order="C"), file["y"], int(file.get("window", 0)))
        )
    if not sources:
        raise SystemExit(f"{folder} holds no .npz files")
    return sources
