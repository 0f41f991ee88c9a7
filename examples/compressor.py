"""Writes monday.csv and tuesday.csv for a simulated compressor, which overheats on Tuesday."""

import numpy as np
from scipy.signal import lfilter

COLUMNS = "amps", "bar", "heat", "shake"
STATES = "off", "idle", "loaded", "fault"
LEVELS = np.array([[0, 1, 20, 0], [12, 6, 45, 1], [40, 8, 70, 3], [40, 8, 95, 7]])
NOISE = 0.5, 0.2, 1, 0.2
ROWS_A_DAY, FAULT_ROWS = 8640, 120  # one in ten seconds


def day(rng, has_fault=False):
    """Its readings and its states. The heat follows the state over a few minutes."""
    states = np.tile([0, 1, 2, 1, 2, 1], 10).repeat(rng.integers(150, 600, 60))[:ROWS_A_DAY]
    if has_fault:
        stop = np.flatnonzero(np.diff(states) * (states[:-1] == 2))[3]
        states[stop - FAULT_ROWS - 20 : stop - 20] = STATES.index("fault")
    levels = LEVELS[states].astype(float)
    levels[:, 2] = 20 + lfilter([0.05], [1, -0.95], levels[:, 2] - 20)
    return rng.normal(levels, NOISE), states


def write(path, date, readings):
    times = np.datetime64(date, "s") + 10 * np.arange(len(readings))
    table = np.column_stack([times.astype(str), np.char.mod("%.2f", readings)])
    np.savetxt(path, table, "%s", ",", header=",".join(("time", *COLUMNS)), comments="")


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    write("monday.csv", "2026-03-02", day(rng)[0])
    write("tuesday.csv", "2026-03-03", day(rng, has_fault=True)[0])
