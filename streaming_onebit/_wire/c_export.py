"""One self-contained header for C or C++, for packets of blocks or under a fixed calibration."""

from __future__ import annotations

import json
import posixpath
import re
import textwrap
from collections.abc import Iterable
from importlib.resources import files

import numpy as np

from .._checks import Array
from .._encode.block_code import Layout
from .._encode.calibration import Calibration
from .._encode.features import Features, positions
from .._encode.scheme import ROTATIONS
from .._encode.windows import Windower, features_of
from .sender import REPEAT_AGES, REPEAT_ROWS


def c_header(calibration: Calibration, windower: Windower | None) -> str:
    quantization = calibration.quantization
    scheme, inputs = calibration.scheme, windower.names if windower else calibration.features
    if scheme.rotation == "haar":
        raise ValueError("a Haar matrix is too large for a device: use rotation='hadamard'")
    constants = f"""{_shared_constants(inputs, calibration.packed)}
#define OB_CODED {len(calibration.features)}
#define OB_VERSION {calibration.version}
#define OB_WIDTH {quantization.width}
#define OB_CODE_SIZE {calibration.code_size}
{_array("ob_wide OB_CENTRE", _pairs(calibration.centres.ravel(), 24))}
{_array("ob_wide OB_INVERSE_UNIT", _pairs(calibration.inverse_unit, 12))}
static const ob_codec OB_CODEC = {{
    {{OB_CODED, OB_CENTRE, OB_INVERSE_UNIT, NULL, NULL}}, {calibration.n_bits}, OB_WIDTH,
    {_float(quantization.clip)}, {ROTATIONS.index(scheme.rotation)}, NULL, {scheme.variants},
    UINT64_C({scheme.seed}),
    {_float(quantization.fixed_dither)}, {_float(quantization.relative_dither)},
    {int(not scheme.symmetric)}, {len(calibration.centres) * (len(calibration.centres) > 1)}}};

"""
    windows = _window_constants(calibration, windower) if windower else ""
    kernels = ["sensor/encode.h", *["sensor/window.h"] * bool(windower)]
    return _header(kernels, constants + windows, "sensor/device.h")


def block_header(layout: Layout) -> str:
    seed = f"\n#define OB_SEED UINT64_C({layout.seed})\n\n"
    constants = _shared_constants(layout.features, layout.packed) + seed
    return _header(["sensor/blocker.h"], constants, "sensor/block_device.h")


def _shared_constants(inputs: Features, packed: bytes) -> str:
    # No name may end the comment, start another, or form a trigraph.
    names = re.sub(r"[*?]", lambda found: f"\\u{ord(found[0]):04x}", json.dumps(inputs))
    return f"""
/* A row holds these features, in this order:
{_wrapped(names)} */
#define OB_FEATURES {len(inputs)}
#define OB_REPEAT_ROWS {REPEAT_ROWS}
{_array("uint32_t OB_REPEAT_AGES", REPEAT_AGES)}
{_array("uint8_t OB_CALIBRATION", packed)}"""


def _header(kernels: list[str], constants: str, device: str) -> str:
    seen = {"simd/lanes_avx2.h"}
    return (
        "/* From streaming_onebit (BSD-3-Clause). For C99 or C++11, without -ffast-math. */\n"
        "#ifndef OB_SENSOR_H\n#define OB_SENSOR_H\n#define OB_DEVICE\n\n"
        f"{''.join(_inlined(name, seen) for name in kernels)}"
        f"{constants}{_inlined(device, seen)}\n#endif\n"
    )


def _window_constants(calibration: Calibration, windower: Windower) -> str:
    plan = windower.plan
    picks = positions(calibration.features, features_of(plan, windower.names))
    channels = (
        f"{{{_float(step)}, 0, 0, {was_still}}}"
        for step, was_still in windower.channels[["step", "was_still"]].tolist()
    )
    return f"""#define OB_WINDOW {plan.length}
#define OB_HOP {plan.hop}
#define OB_TRANSFORM {plan.size}
#define OB_BANDS {plan.n_bands}
{_array("uint32_t OB_EDGES", plan.edges.tolist())}
{_array("float OB_TAPER", map(_float, plan.taper))}
{_array("float OB_COSINES", map(_float, plan.cosines))}
{_array("uint32_t OB_PICKS", range(len(calibration.features)) if picks is None else picks.tolist())}
{_array("ob_channel OB_CHANNELS", channels)}
static const ob_window_plan OB_PLAN = {{
    OB_WINDOW, OB_HOP, OB_TRANSFORM, OB_BANDS, OB_EDGES, OB_TAPER, OB_COSINES}};

"""


def _inlined(name: str, seen: set[str]) -> str:
    if name in seen:
        return ""
    seen.add(name)
    text = (files("streaming_onebit") / "_kernels" / name).read_text("utf-8")

    def included(found: re.Match[str]) -> str:
        return _inlined(posixpath.normpath(f"{name}/../{found[1]}"), seen)

    return re.sub(r'#include "(.*)"\n', included, text)


def _pairs(values: Array, high_bits: int) -> list[str]:
    """Each double as the sum of two floats."""
    fractions, exponents = np.frexp(values)
    highs = np.ldexp(np.trunc(np.ldexp(fractions, high_bits)), exponents - high_bits)
    return [
        f"{{{_float(high)}, {_float(low)}}}"
        for high, low in zip(highs, values - highs, strict=True)
    ]


def _float(value: float) -> str:
    if not abs(value) <= float(np.finfo(np.float32).max):
        raise ValueError(
            f"a device has 32-bit floats, and this needs {value:g}: rescale the readings"
        )
    return f"{np.float32(value):.8e}f"


def _array(declaration: str, values: Iterable[object]) -> str:
    return f"static const {declaration}[] = {{\n{_wrapped(', '.join(map(str, values)))}}};"


def _wrapped(text: str) -> str:
    lines = textwrap.wrap(text, 96, break_long_words=False, break_on_hyphens=False)
    return "\n".join(f"    {line}" for line in lines)
