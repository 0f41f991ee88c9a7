"""Seeded streams, and the few steps that most tests share."""

import contextlib
import re
import shlex
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
from sklearn.metrics import adjusted_rand_score as agreement

from streaming_onebit import OneBitClusterer, OneBitQuantizer

__all__ = [
    "COMMAND",
    "ROOT",
    "agreement",
    "at_most_mebibytes",
    "blobs",
    "blocks_of",
    "commands_in",
    "followed",
    "machine",
    "movements",
    "over_the_wire",
    "packets_of",
    "run_python",
]

ROOT = Path(__file__).parent.parent
COMMAND = [sys.executable, "-m", "streaming_onebit"]


@contextlib.contextmanager
def at_most_mebibytes(limit):
    """Of what Python and NumPy allocate, also on the way to an error."""
    tracemalloc.start()
    try:
        yield
    finally:
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < limit * 2**20


def blobs(n, p, k, seed=0, gap=14):
    """Rows with unit noise around k centres that lie about `gap` apart, and their groups."""
    rng = np.random.default_rng(seed)
    centres = rng.normal(size=(k, p))
    if k <= p:
        centres = np.linalg.qr(centres.T)[0].T * np.sqrt(p)
    truth = rng.integers(k, size=n)
    return centres[truth] * gap / np.sqrt(2 * p) + rng.normal(size=(n, p)), truth


def movements(seed, channels=3, visits=(0, 1, 2, 0, 2, 1), length=1200):
    """Raw signals whose three regimes differ only in how fast they swing, and the regimes."""
    rng, truth = np.random.default_rng(seed), np.repeat(visits, length)
    phase = np.array([0.15, 0.6, 1.9])[truth].cumsum()[:, None] + rng.uniform(0, 6, channels)
    return np.sin(phase) + 0.2 * rng.normal(size=phase.shape), truth


def packets_of(X, rows=64, sensor=None, **options):
    sensor = sensor or OneBitQuantizer(**{"seed": 0, **options})
    return [sensor.encode_many(X[i : i + rows]) for i in range(0, len(X), rows)]


def over_the_wire(X, n_clusters, seed=0, standardize=False, **options):
    model = OneBitClusterer(n_clusters, seed=seed, **options)
    packets = packets_of(X, seed=seed, standardize=standardize)
    return np.concatenate([model.learn_packet(packet) for packet in packets]), model


def commands_in(page, folder):
    """Those of a page of the manual, ready to run in this folder. A `tail` of theirs ends."""
    (folder / "examples").symlink_to(ROOT / "examples")
    text = (ROOT / "docs" / page).read_text("utf-8").replace(" -f ", " ")
    lines = re.findall(r"^    (python .*|.*streaming-onebit .*)", text, re.MULTILINE)
    lines = [re.sub("^python", shlex.quote(sys.executable), line) for line in lines]
    return [line.replace("streaming-onebit", shlex.join(COMMAND)) for line in lines]


def run_python(*arguments):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, cwd=ROOT)
    assert done.returncode == 0, done.stderr
    return done.stdout


def machine(seed, visits=(0, 1, 2, 1, 0, 2, 1, 0), length=400):
    """Three channels at three levels, of which the first rests at zero; and the regimes."""
    rng, truth = np.random.default_rng(seed), np.repeat(visits, length)
    means = np.array([[0, 1, 20], [12, 6, 40], [40, 8, 70], [40, 2, 95]])[truth]
    noise = rng.normal(size=means.shape) * [0.5, 0.1, 1]
    noise[truth == 0, 0] = 0
    return means + noise, truth


def blocks_of(X, rows=64, **options):
    """The packets of `window="auto"`, to the last row."""
    sensor = OneBitQuantizer(**{"seed": 0, "boot": 1, "window": "auto", **options})
    return [packet for packet in (*packets_of(X, rows, sensor), sensor.flush()) if packet]


def followed(packets, model=None):
    """The live labels, and the model."""
    model = model or OneBitClusterer("auto", seed=0)
    return np.concatenate([model.learn_packet(packet) for packet in packets]), model
