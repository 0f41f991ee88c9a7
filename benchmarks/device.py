"""examples/device/sensor.c on a Cortex-M4: its size, and its instructions under QEMU."""

import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from streaming_onebit import OneBitQuantizer

DEVICE = Path(__file__).parent.parent / "examples" / "device"
FLAGS = (
    "-std=c99 -Os -ffp-contract=off -mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16 "
    "-Wall -Wextra -Wdouble-promotion -Werror -I. --specs=nano.specs -nostartfiles"
)
WITHOUT_A_BOARD = (
    "-fstack-usage -Wl,--gc-sections,--entry=main "
    "-Wl,--defsym=board_read=main,--defsym=board_send=main,--defsym=board_boot_number=main"
)
ON_THE_BOARD = "-Wl,--section-start=.vectors=0,--entry=reset"
# Each instruction takes 2**7 ns of the board's time, and its clock ticks every 40 ns.
EMULATOR = "qemu-system-arm -M mps2-an386 -nodefaults -display none -semihosting -icount shift=7"
INSTRUCTIONS_A_TICK = 40 / 2**7


class Size(NamedTuple):
    flash: int
    ram: int
    stack: int  # all frames added up, which is more than any chain of calls takes
    symbols: set[str]


def tool(folder: Path, name: str, *arguments: object) -> str:
    return subprocess.check_output(
        [f"arm-none-eabi-{name}", *map(str, arguments)], cwd=folder, text=True
    )


def measure(folder: Path) -> Size:
    """With the folder's onebit.h, and without the board's own code."""
    tool(
        folder,
        "gcc",
        *FLAGS.split(),
        *WITHOUT_A_BOARD.split(),
        DEVICE / "sensor.c",
        "-o",
        "sensor.elf",
    )
    text, data, zeroed = map(int, tool(folder, "size", "sensor.elf").splitlines()[1].split()[:3])
    [frames] = folder.glob("*.su")
    stack = sum(int(line.split("\t")[1]) for line in frames.read_text().splitlines())
    return Size(
        text + data, data + zeroed, stack, set(tool(folder, "nm", "-j", "sensor.elf").split())
    )


def emulate(folder: Path, X: np.ndarray) -> float:
    """Leaves the file `packets` in the folder, and returns the instructions for each reading."""
    sources = DEVICE / "sensor.c", DEVICE / "cortex_m4" / "board.c"
    tool(folder, "gcc", *FLAGS.split(), ON_THE_BOARD, *sources, "-o", "board.elf")
    X.astype("<f4").tofile(folder / "readings")
    command = [*EMULATOR.split(), "-kernel", "board.elf"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True, timeout=300)
    return np.fromfile(folder / "ticks", "<u8").item() * INSTRUCTIONS_A_TICK / X.size


if __name__ == "__main__":
    print("| features | window | flash, bytes | RAM, bytes | stack, bytes | instructions |")
    print("|--:|--:|--:|--:|--:|--:|")
    for p, window in (
        (1, "auto"),
        (8, "auto"),
        (8, None),
        (64, None),
        (256, None),
        (3, 128),
        (8, 256),
    ):
        rng, sensor = np.random.default_rng(0), OneBitQuantizer(True, seed=0, window=window)
        sensor.encode_many(X := rng.normal(rng.normal(0, 100, p), rng.lognormal(size=p), (8192, p)))
        with tempfile.TemporaryDirectory() as name:
            Path(name, "onebit.h").write_text(sensor.export_c())
            (flash, ram, stack, _), count = measure(Path(name)), emulate(Path(name), X)
        print(f"| {p} | {window or '-'} | {flash:,} | {ram:,} | {stack:,} | {count:,.0f} |")
