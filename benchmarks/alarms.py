"""How soon a fault raises an alarm from bits, and how often a healthy day does; and what labels
teach.

Each day comes from a new sensor. A folder holds .npz pairs: X, y, later_X, later_y and window.
"""

import argparse
import sys
from pathlib import Path

from common import in_parallel, packets_of, print_table

# isort: split
import numpy as np
from sklearn.metrics import roc_auc_score

from streaming_onebit import OneBitClusterer

sys.path.append(str(Path(__file__).parents[1] / "examples"))
from compressor import FAULT_ROWS, day

N_MACHINES, N_HEALTHY_DAYS = 20, 5
MODELS = "from labels", "from labels, window of 32", "K=3, named", "K=3"


def live(
    model: OneBitClusterer, X: np.ndarray, seed: int
) -> tuple[np.ndarray, list[tuple[str, int]]]:
    """The codes' labels; and the alarms, with the last row that each had seen."""
    packets = packets_of(X, 256, standardize=True, seed=seed, window=model.window, source=str(seed))
    labels = np.concatenate([model.learn_packet(packet) for packet in packets])
    hop, length = (model.window // 4, model.window) if model.window else (1, 1)
    own = (e for e in model.events if e.source == str(seed) and e.kind in ("unknown", "known"))
    return labels, [(e.kind, e.sequence * hop + length - 1) for e in own]


def machine(kind: str, seed: int) -> tuple[float, float, float]:
    """False alarms a day; and the rows from a fault's start to its alarm, and from end to end."""
    rng = np.random.default_rng(seed)
    X, states = day(rng)
    if kind.startswith("K"):
        model = OneBitClusterer(3, True, seed)
        model.learn_many(X)
        model.names = {0: "off"} if "named" in kind else {}
    else:
        model = OneBitClusterer.from_labels(
            X, states, window=32 if "window" in kind else None, seed=seed
        )
    healthy = [live(model, day(rng)[0], i)[1] for i in range(N_HEALTHY_DAYS)]
    X, states = day(rng, has_fault=True)
    start, alarms = np.argmax(states == 3), live(model, X, N_HEALTHY_DAYS)[1]
    raised, ended = (
        next((row for kind, row in alarms if kind == wanted and row >= start), np.nan)
        for wanted in ("unknown", "known")
    )
    n_false = np.mean([sum(kind == "unknown" for kind, _ in own) for own in healthy])
    return n_false, raised - start + 1, ended - start - FAULT_ROWS + 1


def pair(path: Path) -> list[float]:
    X, y, later, truth, window = (
        np.load(path)[key] for key in ("X", "y", "later_X", "later_y", "window")
    )
    window, regimes = int(window), np.unique(y[y >= 0])

    def taught(left_out: int = -1) -> OneBitClusterer:
        names = [None if label in (-1, left_out) else label for label in y.tolist()]
        return OneBitClusterer.from_labels(X, names, window=window, seed=0)

    def right(labels: np.ndarray) -> float:
        return np.mean([np.mean(labels[truth == regime] == regime) for regime in regimes])

    def states_at(alarms: list[tuple[str, int]]) -> list[int]:
        return [truth[row - window // 2] for kind, row in alarms if kind == "unknown"]

    hindsight, (labels, alarms) = taught().segment(later), live(taught(), later, 1)
    centred = np.rint((np.arange(len(later)) - window / 2) / (window // 4)).astype(int)
    areas, caught, ending = [], [], np.roll(truth, window // 2)
    for new in regimes.tolist():
        distances = (model := taught(new)).assess_many(later).distance
        areas.append(roc_auc_score(ending[ending >= 0] == new, distances[ending >= 0]))
        caught.append(new in states_at(live(model, later, 1)[1]))
    n_false = sum(state >= 0 for state in states_at(alarms))
    return [
        right(hindsight),
        right(labels.take(centred, mode="clip")),
        np.mean(areas),
        np.mean(caught),
        n_false,
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    folder, rows = parser.parse_args().folder, []
    for kind in MODELS:
        jobs = [(kind, seed) for seed in range(N_MACHINES)]
        n_false, raised, ended = np.transpose(in_parallel(machine, jobs, kind))
        delays = (f"{np.nanmedian(own):.0f}, {np.nanmax(own):.0f}" for own in (raised, ended))
        rows.append(
            [kind, f"{n_false.mean():.2f}", f"{np.isfinite(raised).sum()} of {N_MACHINES}", *delays]
        )
    print_table(
        ["model", "false alarms a day", "faults caught", "rows to the alarm", "rows to its end"],
        rows,
    )
    if folder:
        paths, sources = sorted(folder.glob("*.npz")), {}
        for path, scores in zip(
            paths, in_parallel(pair, [(path,) for path in paths], "pairs"), strict=True
        ):
            sources.setdefault(path.stem.split("-")[0], []).append(scores)
        means = {source: np.mean(own, axis=0) for source, own in sources.items()}
        means["mean"] = np.mean(list(means.values()), axis=0)
        header = [
            "source",
            "hindsight",
            "live",
            "new state, AUC",
            "new states with an alarm",
            "false alarms",
        ]
        print_table(header, ([source, *(f"{v:.2f}" for v in own)] for source, own in means.items()))


if __name__ == "__main__":
    main()
