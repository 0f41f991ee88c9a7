"""Names and alarms from blocks: a model is taught one log, and follows a later, healthy one.

A fault stretches the column that best tells the states apart, away from its lowest state: by half
at once, or slowly to 1.6 times over six logs. An alarm must name that column first or second.

Without a folder, the logs are of ten simulated compressors. A folder holds .npz files, of which
those with X, y, later_X and later_y are used.
"""

import argparse
import copy
import sys
from pathlib import Path

from common import in_parallel, packets_of, print_table

# isort: split
import numpy as np

from streaming_onebit import OneBitClusterer

sys.path.append(str(Path(__file__).parents[1] / "examples"))
from compressor import day

GLANCES = 4000  # times that the model is asked for its label, in one log


def taught(X: np.ndarray, y: np.ndarray, left_out: int = -1) -> OneBitClusterer:
    return OneBitClusterer.from_labels(X, np.where(y == left_out, -1, y), seed=0)


def followed(model: OneBitClusterer, X: np.ndarray) -> tuple[np.ndarray, list]:
    """The last label known at each row, and the alarms."""
    model, rows, live, alarms = copy.deepcopy(model), max(len(X) // GLANCES, 1), [], {}
    for packet in packets_of(X, rows, seed=1, window="auto"):
        model.learn_packet(packet)
        live.append(model.current)
        alarms |= {event.row: event for event in model.events if event.columns} if packet else {}
    return np.repeat(live, rows)[: len(X)], [*alarms.values()]


def pair(X: np.ndarray, y: np.ndarray, later: np.ndarray, truth: np.ndarray) -> list[float]:
    model, states = taught(X, y), np.unique(truth[truth >= 0])
    live, false_alarms = followed(model, later)
    means = np.array([X[y == state].mean(axis=0) for state in range(y.max() + 1)], float)
    spread = (X[y >= 0] - means[y[y >= 0]]).var(axis=0) + X.var(axis=0) / 100 + 1e-30
    column = int(np.argmax(means.var(axis=0) / spread))

    def is_caught(rows: np.ndarray, gain: float | np.ndarray) -> bool:
        faulty, low = rows.astype(float), means[:, column].min()
        faulty[:, column] = low + gain * (faulty[:, column] - low)
        return any(column in alarm.columns[:2] for alarm in followed(model, faulty)[1])

    def is_noticed(state: int) -> bool:
        return any(
            truth[alarm.sequence] == state for alarm in followed(taught(X, y, state), later)[1]
        )

    return [
        np.mean([np.mean(live[truth == state] == state) for state in states]),
        not false_alarms,
        is_caught(later, 1.5),
        is_caught(np.tile(later, (6, 1)), np.linspace(1, 1.6, 6 * len(later))),
        np.mean([is_noticed(state) for state in states]),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    if folder := parser.parse_args().folder:
        files = {path.stem: np.load(path) for path in sorted(folder.glob("*.npz"))}
        keys = "X", "y", "later_X", "later_y"
        pairs = {name: [own[key] for key in keys] for name, own in files.items() if keys[2] in own}
    else:
        rngs = map(np.random.default_rng, range(10))
        pairs = {f"compressor-{i}": [*day(rng), *day(rng)] for i, rng in enumerate(rngs)}
    scores = np.array(in_parallel(pair, [*pairs.values()], "pairs"), float)
    rows = [*zip(pairs, scores, strict=True), ("mean", scores.mean(axis=0))]
    header = [
        "log",
        "right names",
        "no false alarm",
        "sudden fault",
        "slow fault",
        "untaught states",
    ]
    print_table(header, ([name, *(f"{value:.2f}" for value in own)] for name, own in rows))


if __name__ == "__main__":
    main()
