"""Redraw the three figures of Chen and Yang on their grids, and two examples of our own."""

import argparse
from collections.abc import Callable
from pathlib import Path

from common import in_parallel, print_table

# isort: split
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from streaming_onebit import one_bit_lloyd, quantize, theory

N, N_ITER = 100, 200
Method = Callable[[np.ndarray, int], np.ndarray]


def grid(start: float, step: float, stop: float) -> np.ndarray:
    return np.arange(start, stop + step / 2, step)


def draws(n: int, p: int, separations: np.ndarray, seed: int, **shape: str) -> tuple:
    """One draw of direction, labels and noise, at each of the separations."""
    mixture = theory.Mixture(p, 1, seed=seed, **{"centre": "random", **shape})
    X, truth = mixture.sample(n)
    signal = np.outer(truth, mixture.theta).astype("f4")
    return X.astype("f4") + (separations - 1).astype("f4")[:, None, None] * signal, truth


def exact_rates(n: int, p: int, dither: float, separations: np.ndarray, trials: int) -> np.ndarray:
    exact = []
    for trial in range(trials):
        seed = (n * 10_000 + p) * 10_000 + trial
        X, truth = draws(n, p, separations, seed)
        signs = quantize(X.reshape(-1, p), dither, rotation=None, seed=seed).reshape(X.shape)
        exact.append([not theory.misclassification(one_bit_lloyd(s, N_ITER), truth) for s in signs])
    return np.mean(exact, axis=0)


def low_dimension(a: float, b: np.ndarray, trials: int) -> np.ndarray:
    n = int(np.ceil(np.exp(a)))
    return exact_rates(n, 5, np.sqrt(2 * np.log(n)), b, trials)


def high_dimension(b: float, a: np.ndarray, trials: int) -> np.ndarray:
    p = round(b * N * np.log(N))
    dither = np.sqrt(2 * np.log(N * p))
    return exact_rates(N, p, dither, dither * np.sqrt((1 + np.sqrt(a)) * np.log(N)), trials)


def from_floats(X: np.ndarray, _: int) -> np.ndarray:
    gram = X @ X.T
    np.fill_diagonal(gram, 0)
    labels = np.where(np.linalg.eigh(gram)[1][:, -1] >= 0, 1, -1)
    for _ in range(N_ITER):
        labels = np.where(gram @ labels >= 0, 1, -1)
    return labels


def from_bits(**options: object) -> Method:
    return lambda X, seed: one_bit_lloyd(quantize(X, seed=seed, **options), N_ITER)


METHODS = {
    "floats": from_floats,
    "paper's recipe": from_bits(dither=theory.dither_level(N, 300, "recipe"), rotation=None),
    "our defaults": from_bits(),
    "plain signs": from_bits(dither=0, rotation=None),
}


def errors(methods: list[str], separations: np.ndarray, seed: int, shape: dict) -> list:
    Xs, truth = draws(N, 300, separations, seed, **shape)
    return [[theory.misclassification(METHODS[m](X, seed), truth) for X in Xs] for m in methods]


def draw_phases(axes: Axes, x: np.ndarray, y: np.ndarray, rates: list, line: np.ndarray) -> None:
    mesh = axes.pcolormesh(x, y, np.transpose(rates), cmap="gray", vmin=0, vmax=1)
    axes.plot(x, line, "tab:red", label="the paper's threshold")
    axes.legend(loc="upper left")
    axes.figure.colorbar(mesh, label="rate of exact recovery")


def draw_curves(axes: Axes, title: str, x: np.ndarray, trials: int, **shape: str) -> dict:
    methods = list(METHODS)[: 4 if shape else 3]
    jobs = [(methods, x, seed, shape) for seed in range(trials)]
    curves = dict(zip(methods, np.mean(in_parallel(errors, jobs, title), axis=0), strict=True))
    for method, curve in curves.items():
        axes.plot(x, curve, label=method)
    axes.set(title=title, xlabel="separation", ylabel="misclassification")
    axes.legend()
    return curves


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="coarse grids and 10 trials")
    parser.add_argument("--trials", type=int, help="for each point; the paper's 300 by default")
    parser.add_argument("--out", type=Path, default=Path("paper.png"))
    args = parser.parse_args()
    trials, stride = args.trials or (10 if args.quick else 300), 5 if args.quick else 1
    figure = Figure((13, 7.5), 80, layout="constrained")
    axes = figure.subplot_mosaic("aaabbb;ccddee")

    a, b = grid(3.4, 0.25, 6.9)[:: min(stride, 2)], grid(4, 0.25, 16)[::stride]
    rates = in_parallel(low_dimension, [(value, b, trials) for value in a], "p = 5")
    draw_phases(axes["a"], a, b, rates, 2 * a)
    axes["a"].set(title="p = 5", xlabel="a = log n", ylabel="b = separation")

    b, a = grid(2.4, 0.05, 4.6)[::stride], grid(1.5, 0.1, 13)[::stride]
    rates = in_parallel(high_dimension, [(value, a, trials) for value in b], "p = b n log n")
    draw_phases(axes["b"], b, a, rates, 1 + 2 * b)
    axes["b"].set(title="n = 100, p = b n log n", xlabel="b", ylabel="a")

    x = grid(0.1, 0.1, 6)[::stride]
    curves = draw_curves(axes["c"], "n = 100, p = 300", x, trials)
    wide = grid(0.5, 0.5, 12)[:: min(stride, 2)]
    draw_curves(axes["d"], "Rademacher noise", wide, trials, noise="rademacher", centre="flat")
    draw_curves(axes["e"], "spiky centre", wide, trials, centre="spiky")
    figure.savefig(args.out)

    needed = {
        method: np.interp(-np.log(0.01), -np.log(curve + 1e-9), x, right=np.inf)
        for method, curve in curves.items()
    }
    print_table(
        ["method", "separation for 1% error", "over floats"],
        [(name, f"{at:.2f}", f"{at / needed['floats']:.2f}x") for name, at in needed.items()],
    )


if __name__ == "__main__":
    main()
