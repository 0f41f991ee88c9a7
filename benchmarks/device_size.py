"""Flash and RAM of examples/device/sensor.c on a Cortex-M4, without the board's own code."""

import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from streaming_onebit import OneBitQuantizer

SENSOR = Path(__file__).parent.parent / "examples" / "device" / "sensor.c"
FLAGS = (
    "-std=c99 -Os -ffp-contract=off -mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16 "
    "-fstack-usage --specs=nano.specs -nostartfiles -Wl,--gc-sections,--entry=main "
    "-Wl,--defsym=board_read=main,--defsym=board_send=main,--defsym=board_boot_number=main"
)


class Size(NamedTuple):
    flash: int
    ram: int
    stack: int  # all frames added up, which is more than any chain of calls takes
    symbols: set[str]


def measure(p: int, folder: Path, window: int | None = None) -> Size:
    def tool(name: str, *arguments: object) -> str:
        command = [f"arm-none-eabi-{name}", *map(str, arguments)]
        return subprocess.check_output(command, cwd=folder, text=True)

    sensor = OneBitQuantizer(standardize=True, seed=0, window=window)
    rng = np.random.default_rng(0)
    sensor.encode_many(rng.normal(rng.normal(0, 100, p), rng.lognormal(size=p), (4000, p)))
    (folder / "onebit.h").write_text(sensor.export_c())
    tool("gcc", *FLAGS.split(), "-I.", SENSOR, "-o", "sensor.elf")
    text, data, zeroed = map(int, tool("size", "sensor.elf").splitlines()[1].split()[:3])
    [frames] = folder.glob("*.su")
    stack = sum(int(line.split("\t")[1]) for line in frames.read_text().splitlines())
    return Size(text + data, data + zeroed, stack, set(tool("nm", "-j", "sensor.elf").split()))


if __name__ == "__main__":
    print("| features | window | flash, bytes | static RAM, bytes | stack, bytes at most |")
    print("|--:|--:|--:|--:|--:|")
    for p, window in ((64, None), (256, None), (3, 128), (8, 256)):
        with tempfile.TemporaryDirectory() as folder:
            flash, ram, stack, _ = measure(p, Path(folder), window)
        print(f"| {p} | {window or '-'} | {flash:,} | {ram:,} | {stack:,} |")
