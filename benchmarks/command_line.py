"""`cluster` and `regimes` on a large CSV file, against pandas just reading and writing it."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

COMMAND = [sys.executable, "-m", "streaming_onebit"]
PANDAS = "import pandas, sys; pandas.read_csv(sys.argv[1]).to_csv(sys.argv[2], index=False)"
# In a process of its own, since a child's peak memory starts from its parent's.
WRITE = """
import sys, numpy as np, pandas
path, n, decimals = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
rng = np.random.default_rng(0)
X = rng.normal(20, 4, (3, 8))[np.arange(n) // 3000 % 3] + rng.normal(size=(n, 8))
pandas.DataFrame(X.round(decimals), columns=list("abcdefgh")).to_csv(path, index=False)
"""
ROWS, RUNS = 500_000, 3


def measured(*command: object) -> tuple[float, float]:
    """Seconds from start to exit, and the peak memory in MiB."""
    start = time.perf_counter()
    quiet = dict.fromkeys(("stdout", "stderr"), subprocess.DEVNULL)
    _, status, usage = os.wait4(subprocess.Popen(list(map(str, command)), **quiet).pid, 0)
    assert status == 0, command
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def main(folder: Path) -> None:
    log, out = folder / "log.csv", folder / "out.csv"
    print("| decimals | `-k` | our time over pandas' | MiB, ours | MiB, pandas |")
    print("|--:|--:|--:|--:|--:|")
    for decimals in (2, 15):
        measured(sys.executable, "-c", WRITE, log, ROWS, decimals)
        ratios: dict[str, list[float]] = {"3": [], "auto": []}
        memory = {}
        for _ in range(RUNS):
            theirs, their_memory = measured(sys.executable, "-c", PANDAS, log, out)
            for k, own in ratios.items():
                ours, memory[k] = measured(*COMMAND, "cluster", log, "-k", k, "-o", out)
                own.append(ours / theirs)
        for k, own in ratios.items():
            ratio = statistics.median(own)
            print(f"| {decimals} | {k} | {ratio:.2f} | {memory[k]:.0f} | {their_memory:.0f} |")
    measured(sys.executable, "-c", WRITE, log, 2 * ROWS, 2)
    turns = [
        (measured(*COMMAND, "regimes", log), measured(sys.executable, "-c", PANDAS, log, out))
        for _ in range(RUNS)
    ]
    ratio = statistics.median(ours[0] / theirs[0] for ours, theirs in turns)
    (_, our_memory), (_, their_memory) = turns[-1]
    print(f"\nregimes at {2 * ROWS:,} rows, our time over pandas': {ratio:.2f}")
    print(f"MiB, ours and pandas': {our_memory:.0f}, {their_memory:.0f}")
    measured(sys.executable, "-c", WRITE, log, 4 * ROWS, 2)
    print(f"\nMiB at {4 * ROWS:,} rows: {measured(*COMMAND, 'cluster', log, '-o', out)[1]:.0f}")
    helping = measured(*COMMAND, "--help")[0] / measured(sys.executable, "-c", "import pandas")[0]
    print(f"--help over importing pandas: {helping:.2f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
