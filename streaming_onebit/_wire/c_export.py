"""One self-contained C header that makes packets under a fixed calibration."""

from __future__ import annotations

import json
import re
import textwrap
from collections.abc import Iterable
from importlib.resources import files

from .._encode.calibration import Calibration
from .._encode.scheme import ROTATIONS
from .sender import REPEAT_AGES, REPEAT_ROWS


def c_header(calibration: Calibration) -> str:
    scheme, n = calibration.scheme, len(calibration.features)
    if scheme.rotation == "haar":
        raise ValueError("a Haar matrix is too large for a device: use rotation='hadamard'")
    # No name may end the comment, start another, or form a trigraph.
    names = re.sub(
        r"[*?]", lambda found: f"\\u{ord(found[0]):04x}", json.dumps(calibration.features)
    )
    constants = f"""
/* A row holds these features, in this order:
{_wrapped(names)} */
#define OB_FEATURES {n}
#define OB_WIDTH {calibration.width}
#define OB_CODE_SIZE {calibration.code_size}
#define OB_REPEAT_ROWS {REPEAT_ROWS}
{_array("uint32_t OB_REPEAT_AGES", REPEAT_AGES)}
{_array("uint8_t OB_CALIBRATION", calibration.packed)}
{_array("double OB_CENTRE", map(float.hex, calibration.centre.tolist()))}
{_array("double OB_INVERSE_UNIT", map(float.hex, calibration.inverse_unit.tolist()))}
static const ob_codec OB_CODEC = {{
    .scaling = {{.features = OB_FEATURES, .centre = OB_CENTRE, .inverse_unit = OB_INVERSE_UNIT}},
    .n_bits = {calibration.n_bits}, .width = OB_WIDTH, .has_gain = {int(not scheme.symmetric)},
    .rotation = {ROTATIONS.index(scheme.rotation)}, .variants = {scheme.variants},
    .seed = {scheme.seed}u, .clip = (float){calibration.clip.hex()},
    .fixed_dither = (float){calibration.fixed_dither.hex()},
    .relative_dither = (float){calibration.relative_dither.hex()}}};

"""
    return (
        "/* From streaming_onebit (BSD-3-Clause). Compile as C99, with -ffp-contract=off. */\n"
        "#ifndef OB_SENSOR_H\n#define OB_SENSOR_H\n\n"
        f"{_inlined('encode.h')}{constants}{_inlined('sensor.h')}\n#endif\n"
    )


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
