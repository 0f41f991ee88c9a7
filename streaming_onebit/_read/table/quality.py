"""Readings that their logger marks as bad are missing."""

from __future__ import annotations

import functools
import re
from collections.abc import Iterator

from ..options import Options, name_key
from ..pivot.tags import VALUE_NAME
from ..source import Record, Source

_NAME = re.compile(r"(.*?)\W*(?:(?:data|opc)?quality|qualit(?:ä|ae)t|status)(?:code|detail)?\W*")
_BAD = re.compile(r"bad.*|invalid|schlecht", re.IGNORECASE)
# In classic OPC, 192 is good and what is below 64 is bad; elsewhere 0 is good. OPC UA sets a bit.
_GOOD_IN_OPC, _BAD_IN_OPC, _BAD_IN_OPC_UA = "192", range(64), range(2**31, 2**32)


def blank_bad_readings(source: Source, options: Options) -> None:
    """A quality such as `temp_quality` names its column, and a bare one is that of a `value`.

    Beside other columns, a bare one may as well grade a product, so it gets only a note.
    """
    places = {name_key(name): j for j, name in enumerate(source.names)}
    value = next((j for key, j in places.items() if VALUE_NAME.fullmatch(key)), None)
    marks = []
    for key, j in places.items():
        if (named := _NAME.fullmatch(key)) and key not in options.named:
            own = places.get(named[1], places.get(f"{named[1]}.value")) if named[1] else value
            is_opc = any(row[j].strip() == _GOOD_IN_OPC for _, row in source.sample)
            marks += [(j, own, is_opc)] if own is not None or key == "quality" else []
    if not marks:
        return
    source.carried |= {j: "quality" for j, own, is_opc in marks if is_opc and own is not None}
    kept, n_bad, n_doubtful = {word.strip().casefold() for word in options.not_missing}, 0, 0

    @functools.lru_cache(256)
    def is_bad(cell: str, is_opc: bool) -> bool:
        if (text := cell.strip().casefold()) in kept or not re.fullmatch(r"[0-9]{1,10}", text):
            return text not in kept and bool(_BAD.fullmatch(text))
        return int(text) in (_BAD_IN_OPC if is_opc else _BAD_IN_OPC_UA)

    def screened(records: Iterator[Record], is_last: bool) -> Iterator[Record]:
        nonlocal n_bad, n_doubtful
        for record in records:
            if row := record[1]:
                for j, own, is_opc in marks:
                    if not is_bad(row[j], is_opc):
                        continue
                    if own is None:
                        n_doubtful += 1
                    else:
                        row[own], n_bad = "", n_bad + 1
            yield record
        if is_last and n_doubtful:
            source.remarks.note(
                f"{n_doubtful:,} row(s) of bad quality were kept, since it is not said of which "
                "column; a name such as temp_quality says so"
            )
        if is_last and n_bad:
            source.remarks.note(
                f"{n_bad:,} reading(s) of bad quality were read as missing; "
                "--not-missing with the quality keeps them"
            )

    source.sample = list(screened(iter(source.sample), False))
    source.records, source.blocks = screened(source.records, True), None
