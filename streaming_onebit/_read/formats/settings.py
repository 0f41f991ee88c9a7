"""A dump of settings above a log, whose `name = value` lines would pass for readings."""

from __future__ import annotations

import re

from ..text.lines import Lines, is_content

_SETTING = re.compile(r"\s*(\[[^\W\d][^\]]*\])\s*|\s*([^\W\d][\w ./()-]*+)(?:=|:(?!\S))[^=]*")
_NAME = re.compile(r"(?<!\w)([^\W\d]++)[\d ]*+[=:]")  # without a number, as in `sample 17:`
_FEWEST_NAMES = 10  # of sections and settings; a log with a reading on each line has few
_LONGEST_DUMP = 5000  # lines
_LAST_LINES = 20  # of that sample, which show what the readings are called


def skip_settings(lines: Lines) -> None:
    """Those at the top, if the lines after them are of another kind or have other names."""
    head = list(filter(is_content, lines.sample(bool, 4 * _FEWEST_NAMES)))
    if 2 * sum(bool(_SETTING.fullmatch(line)) for line in head) <= len(head):
        return
    sample = lines.sample(bool, _LONGEST_DUMP)
    last = [line for line in sample if is_content(line)][-_LAST_LINES:]
    readings = {name for line in last for name in _NAME.findall(line)}
    if 2 * len(readings) > _LAST_LINES and all(map(_SETTING.fullmatch, last)):
        return  # it goes on as it began
    names, end = set(), 0
    for number, line in enumerate(sample[:-_LAST_LINES], 1):
        if not readings.isdisjoint(_NAME.findall(line)):
            break
        if setting := _SETTING.fullmatch(line):
            names.add(setting[1] or setting[2])
            end = number
    if len(names) >= _FEWEST_NAMES:
        lines.skip(end)
        lines.remarks.note(f"the {end:,} line(s) at the top skipped as settings")
