"""One self-contained C header that makes packets under a fixed calibration."""

from __future__ import annotations

import json
import re
import textwrap
from collections.abc import Iterable
from importlib.resources import files

from .._encode.calibration import Calibration
from .._encode.features import positions
from .._encode.scheme import ROTATIONS
from .._encode.windows import Windower, features_of
from .sender import REPEAT_AGES, REPEAT_ROWS


def c_header(calibration: Calibration, windower: Windower | None) -> str:
    scheme, inputs = calibration.scheme, windower.names if windower else calibration.features
    if scheme.rotation == "haar":
        raise ValueError("a Haar matrix is too large for a device: use rotation='hadamard'")
    # No name may end the comment, start another, or form a trigraph.
    names = re.sub(r"[*?]", lambda found: f"\\u{ord(found[0]):04x}", json.dumps(inputs))
    constants = f"""
/* A row holds these features, in this order:
{_wrapped(names)} */
#define OB_FEATURES {len(inputs)}
#define OB_CODED {len(calibration.features)}
#define OB_VERSION {calibration.version}
#define OB_WIDTH {calibration.width}
#define OB_CODE_SIZE {calibration.code_size}
#define OB_REPEAT_ROWS {REPEAT_ROWS}
{_array("uint32_t OB_REPEAT_AGES", REPEAT_AGES)}
{_array("uint8_t OB_CALIBRATION", calibration.packed)}
{_array("double OB_CENTRE", map(float.hex, calibration.centres.ravel().tolist()))}
{_array("double OB_INVERSE_UNIT", map(float.hex, calibration.inverse_unit.tolist()))}
static const ob_codec OB_CODEC = {{
    .scaling = {{.features = OB_CODED, .centre = OB_CENTRE, .inverse_unit = OB_INVERSE_UNIT}},
    .n_bits = {calibration.n_bits}, .width = OB_WIDTH, .has_gain = {int(not scheme.symmetric)},
    .rotation = {ROTATIONS.index(scheme.rotation)}, .variants = {scheme.variants},
    .n_anchors = {len(calibration.centres) * (len(calibration.centres) > 1)},
    .seed = {scheme.seed}u, .clip = (float){calibration.clip.hex()},
    .fixed_dither = (float){calibration.fixed_dither.hex()},
    .relative_dither = (float){calibration.relative_dither.hex()}}};

"""
    windows = _window_constants(calibration, windower) if windower else ""
    return (
        "/* From streaming_onebit (BSD-3-Clause). Compile as C99, with -ffp-contract=off. */\n"
        "#ifndef OB_SENSOR_H\n#define OB_SENSOR_H\n\n"
        f"{_inlined('encode.h')}{constants}{windows}{_inlined('sensor.h')}\n#endif\n"
    )


def _window_constants(calibration: Calibration, windower: Windower) -> str:
    plan = windower.plan
    picks = positions(calibration.features, features_of(plan, windower.names))
    channels = (
        f"{{(float){step.hex()}, 0, 0, {was_still}}}"
        for step, was_still in windower.channels[["step", "was_still"]].tolist()
    )
    return f"""#define OB_LANES 1
#define OB_READING float
{_inlined("window.h")}
#define OB_WINDOW {plan.length}
#define OB_HOP {plan.hop}
#define OB_TRANSFORM {plan.size}
#define OB_BANDS {plan.n_bands}
{_array("uint32_t OB_EDGES", plan.edges.tolist())}
{_array("float OB_TAPER", (f"{weight:.8e}f" for weight in plan.taper))}
{_array("float OB_COSINES", (f"{cosine:.8e}f" for cosine in plan.cosines))}
{_array("uint32_t OB_PICKS", range(len(calibration.features)) if picks is None else picks.tolist())}
{_array("ob_channel OB_CHANNELS", channels)}
static const ob_window_plan OB_PLAN = {{
    OB_WINDOW, OB_HOP, OB_TRANSFORM, OB_BANDS, OB_EDGES, OB_TAPER, OB_COSINES}};

"""


def _inlined(name: str) -> str:
    if name == "lanes_avx2.h":
        return ""
    text = (files("streaming_onebit") / "_kernels" / name).read_text("utf-8")
    return re.sub(r'#include "(.*)"\n', lambda found: _inlined(found[1]), text)


def _array(declaration: str, values: Iterable[object]) -> str:
    return f"static const {declaration}[] = {{\n{_wrapped(', '.join(map(str, values)))}}};"


def _wrapped(text: str) -> str:
    lines = textwrap.wrap(text, 96, break_long_words=False, break_on_hyphens=False)
    return "\n".join(f"    {line}" for line in lines)
