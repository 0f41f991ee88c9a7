"""What each rule of the sensor and the receiver is worth: the change in score without it.

The kernels are built once more, in a temporary folder, with a switch for each OB_RULE. The
scenarios and the traps are the tests below, and the last column counts those that then fail.
"""

import argparse
import json
import os
import pickle
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from common import in_parallel, load_recordings, packets_of, print_table

# isort: split
import numpy as np
from sklearn.metrics import adjusted_rand_score

from streaming_onebit import OneBitClusterer

ROOT = Path(__file__).parents[1]
TESTS = ["counting", "live_sensor", "ordinary_signals", "power", "steady", "teaching", "windows"]
COLUMNS = ["streams", '"auto"', "recordings", "live", '"auto"']
N_SEEDS = 3


def live_labels(packets: list[bytes], k: int | str, seed: int) -> tuple:
    model = OneBitClusterer(k, seed=seed)
    return np.concatenate([model.learn_packet(packet) for packet in packets]), model


def stream_scores(X: np.ndarray, y: np.ndarray, standardize: bool, seed: int) -> list[float]:
    """With odd seeds the stream runs backwards."""
    X, y, half = X[:: (-1) ** seed], y[:: (-1) ** seed], len(y) // 2
    packets = packets_of(X, 1024, standardize=standardize, seed=seed)
    found = (live_labels(packets, k, seed)[0] for k in (len(set(y)), "auto"))
    return [adjusted_rand_score(y[half:], labels[half:]) for labels in found]


def recording_scores(X: np.ndarray, y: np.ndarray, window: int, seed: int) -> list[float]:
    packets, hop = packets_of(X, len(X), standardize=True, seed=seed, window=window), window // 4
    rows = np.flatnonzero(y >= 0)[:: max(hop // 4, 1)]
    (live, told), (_, auto) = (live_labels(packets, k, seed) for k in (len(set(y[rows])), "auto"))
    centred, ended = np.rint((rows - window / 2) / hop).astype(int), (rows + 1 - window) // hop
    found = (told.segment(packets), centred), (live, ended), (auto.segment(packets), centred)
    return [adjusted_rand_score(y[rows], labels.take(at, mode="clip")) for labels, at in found]


def scores(data: Path, first_seed: int) -> list[float]:
    streams, sources = pickle.loads(data.read_bytes())
    seeds = range(first_seed, first_seed + N_SEEDS)
    on_streams = [stream_scores(*s, seed + i) for s in streams for seed in seeds for i in (0, 9)]
    by_source = [[recording_scores(*r, seed) for r in rs for seed in seeds] for rs in sources]
    return [*np.mean(on_streams, axis=0), *np.mean([np.mean(s, axis=0) for s in by_source], axis=0)]


def study(folder: Path, rule: str, first_seed: int) -> list[float]:
    """The scores without a rule, then the number of tests that fail."""

    def run(*arguments: object) -> str:
        paths = os.pathsep.join(map(str, (folder, ROOT / "examples")))
        environment = os.environ | {"OB_RULE_OFF": rule, "PYTHONPATH": paths}
        command = [sys.executable, *map(str, arguments)]
        return subprocess.run(
            command, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True
        ).stdout

    found = json.loads(run(Path(__file__).resolve(), "--score", first_seed))
    files = (f"tests/test_{name}.py" for name in TESTS)
    tests = run("-m", "pytest", "--tb=no", "-rf", "-k", "not example and not command", *files)
    assert " passed" in tests, tests
    return [*found, len(re.findall("^FAILED", tests, re.MULTILINE))]


def build(folder: Path) -> list[str]:
    """Returns the rules."""
    source, skipped = folder / "source", shutil.ignore_patterns(".*", "build", "*.so")
    shutil.copytree(ROOT, source, ignore=skipped)
    command = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "-t", folder, source]
    subprocess.run(
        command, env=os.environ | {"CPPFLAGS": "-DOB_STUDY"}, check=True, stdout=sys.stderr
    )
    shutil.copytree(ROOT / "tests", folder / "tests")
    text = "".join(path.read_text() for path in sorted(source.glob("*/_kernels/*/*.h")))
    return list(dict.fromkeys(re.findall(r"OB_RULE\((\w+)\)", text)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("streams", type=Path, nargs="?", help="a folder, as for quality.py")
    parser.add_argument("recordings", type=Path, nargs="?", help="a folder, as for recordings.py")
    parser.add_argument("--score", type=int, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.score is not None:
        return print(json.dumps(scores(Path("data"), args.score)))
    from quality import load_streams  # slow to import, and the children do without it

    with tempfile.TemporaryDirectory() as name:
        rules = build(folder := Path(name))
        data = load_streams(args.streams).values(), load_recordings(args.recordings).values()
        (folder / "data").write_bytes(pickle.dumps([list(part) for part in data]))
        jobs = [(folder, "", i * N_SEEDS) for i in range(4)] + [(folder, rule, 0) for rule in rules]
        found = np.array(in_parallel(study, jobs, "rules"))
    usual, noise = found[:4].mean(axis=0), found[:4].std(axis=0, ddof=1)
    rows = [["all rules", *usual], ["seeds' noise", *noise]]
    rows = [[name, *(f"{v:.3f}" for v in row[:-1]), f"{row[-1]:.0f}"] for name, *row in rows]
    for rule, row in zip(rules, found[4:], strict=True):
        changes = np.where(row == found[0], 0, row - usual)
        rows.append([f"`{rule}`", *(f"{v:+.3f}" if v else "" for v in changes[:-1]), int(row[-1])])
    print_table(["without", *COLUMNS, "tests that fail"], rows)


if __name__ == "__main__":
    main()
