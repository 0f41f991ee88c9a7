"""`regimes` on sound, serial logs, tag exports and wide tables, against their like as CSV."""

import statistics
import sys
import tempfile
from pathlib import Path

from command_line import COMMAND, RUNS, measured

SECONDS, ROWS, WIDTHS = 300, 200_000, (2500, 10_000, 30_000)


def write(folder: Path) -> None:
    import numpy as np  # here alone, since a child's peak memory starts from its parent's
    from scipy.io import wavfile

    rng, names = np.random.default_rng(0), ("temp", "flow", "volt", "amps")
    levels = rng.normal(20, 4, (3, 4))[np.arange(ROWS) // 3000 % 3]
    rows = (levels + rng.normal(size=(ROWS, 4))).round(2).tolist()
    times = np.datetime_as_string(np.datetime64("2026-03-01T00:00:00") + np.arange(ROWS))
    forms = {
        "csv": ("time,temp,flow,volt,amps\n", "{t},{0},{1},{2},{3}\n"),
        "serial log": ("", "{t} -> temp:{0},flow:{1},volt:{2},amps:{3}\n"),
        "serial log, a pair on each line": ("", "temp: {0} C\nflow: {1}\nvolt: {2} V\namps: {3}\n"),
        "tag export": (
            "time,tag,value,quality\n",
            "".join(f"{{t}},{name},{{{j}}},Good\n" for j, name in enumerate(names)),
        ),
    }
    for name, (header, form) in forms.items():
        body = (form.format(*row, t=t) for t, row in zip(times, rows, strict=True))
        (folder / name).write_text(header + "".join(body))
    for width in WIDTHS:
        table = rng.normal(size=(20, width)) + 3 * (np.arange(20)[:, None] > 9)
        header = ",".join(f"c{j}" for j in range(width))
        np.savetxt(folder / str(width), table, "%.3f", ",", header=header, comments="")
    t = np.arange(44_100 * SECONDS) / 44_100
    tones = np.sin(2 * np.pi * np.array([440, 1200, 3000])[(t // 20).astype(int) % 3] * t)
    sound = (8000 * tones + rng.normal(0, 2000, len(t))).astype(np.int16)
    wavfile.write(folder / "mono", 44_100, sound)
    wavfile.write(folder / "stereo", 44_100, np.column_stack([sound, np.roll(sound, 17)]))


def main(folder: Path) -> None:
    def ratio(name: str, peer: str) -> float:
        turns = (
            [measured(*COMMAND, "regimes", folder / own)[0] for own in (name, peer)]
            for _ in range(RUNS)
        )
        return statistics.median(ours / theirs for ours, theirs in turns)

    measured(sys.executable, __file__, folder)
    for name in ("serial log", "serial log, a pair on each line", "tag export"):
        print(f"{name}, over the CSV's time: {ratio(name, 'csv'):.2f}")
    for width in WIDTHS[1:]:
        own = ratio(str(width), str(WIDTHS[0])) * WIDTHS[0] / width
        print(f"time for a column at {width:,}, over that at {WIDTHS[0]:,}: {own:.2f}")
    for name in ("mono", "stereo"):
        seconds, memory = measured(*COMMAND, "regimes", folder / name)
        print(f"{name} sound: {seconds / SECONDS:.3f} of its playing time, in {memory:.0f} MiB")


if __name__ == "__main__":
    if sys.argv[1:]:
        write(Path(sys.argv[1]))
    else:
        with tempfile.TemporaryDirectory() as folder:
            main(Path(folder))
