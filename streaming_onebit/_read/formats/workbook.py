"""A sheet of an Excel workbook, as lines of CSV, so that titles and units are found as in text."""

from __future__ import annotations

import datetime
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from ..._extras import require
from ..options import Options, name_key
from ..source import SAMPLE_ROWS, InputError, Remarks, Source
from ..text.lines import Lines
from ..text.stream import Stream
from .delimited import holds_table, read_delimited

_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3})([0-9]{1,7}):([A-Z]{1,3})[0-9]')
_MOST_SHARED_TEXT = 2**28  # bytes; it is the part that must be held in memory


def is_workbook(stream: Stream) -> bool:
    return stream.starts_with(b"PK\x03\x04")


def sheets_in(stream: Stream, options: Options, remarks: Remarks) -> Iterator[Lines]:
    return (_lines(sheet, options, remarks) for sheet in _opened(stream).worksheets)


def read_workbook(stream: Stream, options: Options, remarks: Remarks) -> Source:
    book = _opened(stream)
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    listed, options = ", ".join(map(repr, sheets)), replace(options, delimiter=",")
    if options.sheet is not None:
        sheets = {
            name: s for name, s in sheets.items() if name_key(name) == name_key(options.sheet)
        }
        if not sheets:
            raise InputError(f"no sheet is named {options.sheet!r} among {listed}")
    heads = {name: _lines(sheet, options, Remarks()).sample(bool) for name, sheet in sheets.items()}
    tables = [name for name, head in heads.items() if holds_table(head, options)]
    if not tables:
        raise InputError(f"no table of numbers starts in the first rows of {listed}; try --skip")
    name = max(tables, key=lambda name: len(heads[name]))  # not a short page of settings
    if len(book.worksheets) > 1 and options.sheet is None:
        remarks.note(f"read the sheet {name!r} of {listed}; --sheet picks another")
    return read_delimited(_lines(sheets[name], options, remarks), options)


def _opened(stream: Stream) -> Any:
    stream.check_plain("a zip archive or an Excel workbook")
    try:
        sizes = {part.filename: part.file_size for part in zipfile.ZipFile(stream.file).infolist()}
    except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        raise InputError(f"it is a damaged zip archive or Excel workbook ({error})") from None
    if "xl/workbook.xml" not in sizes:
        if "content.xml" in sizes or "xl/workbook.bin" in sizes:
            raise InputError("it is a spreadsheet of another kind; save it as xlsx or CSV")
        raise InputError(
            f"it is a zip archive; unpack it, and give a file such as {min(sizes, default='')!r}"
        )
    if sizes.get("xl/sharedStrings.xml", 0) > _MOST_SHARED_TEXT:
        raise InputError(
            f"its text is beyond the limit of {_MOST_SHARED_TEXT:,} bytes; save it as CSV"
        )
    openpyxl = require("openpyxl", "xlsx")
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and the like
            return openpyxl.load_workbook(stream.file, read_only=True, data_only=True)
    except Exception as error:  # it lets every kind through from its parsers
        raise InputError(f"it is a damaged Excel workbook ({error})") from None


def _lines(sheet: Any, options: Options, remarks: Remarks) -> Lines:
    lines = Lines(_texts(sheet), remarks)
    lines.skip(options.skip)
    return lines


def _texts(sheet: Any) -> Iterator[str]:
    sheet.reset_dimensions()  # some programs state them wrongly
    try:
        rows = sheet.iter_rows(values_only=True)
        head = list(map(list, itertools.islice(rows, SAMPLE_ROWS)))
        width = max(map(len, head), default=0)
        # A table need not start in the first column.
        margin = min((j for row in head for j, v in enumerate(row) if v is not None), default=0)
        # Finding merged cells takes a pass over the sheet, and only text before a blank can be one.
        pairs = (
            pair
            for row in head
            for pair in itertools.pairwise([*row, *[None] * (width - len(row))])
        )
        may_be_merged = any(isinstance(left, str) and right is None for left, right in pairs)
        for line, first, last in _merged(sheet) if may_be_merged else ():
            if line < len(head) and first < len(row := head[line]) and isinstance(row[first], str):
                last = (
                    min(last, width - 1) if first > margin or last < width - 1 else first
                )  # a title
                row[first : last + 1] = [row[first]] * (last + 1 - first)
        columns = list(itertools.zip_longest(*head))[margin:]
        follows_dates = [False, *map(_are_dates, columns)]
        for row in itertools.chain(head, rows):
            cells = [*row, *[None] * (width - len(row))][margin:]
            yield (
                ",".join(map(_cell, cells, itertools.chain(follows_dates, itertools.repeat(False))))
                + "\n"
            )
    except Exception as error:
        raise InputError(f"its sheet {sheet.title!r} is damaged ({error})") from None


def _merged(sheet: Any) -> list[tuple[int, int, int]]:
    """The row and the first and last column of each merged cell, from 0.

    They are listed after the last row, and openpyxl gives them only for a sheet held in memory.
    """
    column = require("openpyxl.utils", "xlsx").column_index_from_string
    found, tail = [], b""
    with sheet._get_source() as xml:
        while chunk := xml.read(2**20):
            found += _MERGED.findall(text := tail + chunk)
            tail = text[-64:]
    return [(int(row) - 1, column(a.decode()) - 1, column(b.decode()) - 1) for a, row, b in found]


def _are_dates(cells: tuple[object, ...]) -> bool:
    return {cell.time() for cell in cells if isinstance(cell, datetime.datetime)} == {
        datetime.time()
    }


def _cell(value: object, follows_date: bool) -> str:
    if isinstance(value, datetime.timedelta):  # a duration, or the time of day beside a date
        value = value if follows_date and not value.days else value.total_seconds()
    if isinstance(value, str):  # on one line, so that lines are the sheet's rows
        return '"{}"'.format(" ".join(value.splitlines()).replace('"', '""'))
    return "" if value is None else str(value)
