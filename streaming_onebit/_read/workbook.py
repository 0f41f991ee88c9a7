"""A sheet of an Excel workbook, as lines of CSV, so that titles and units are found as in text."""

from __future__ import annotations

import datetime
import itertools
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from .._extras import require
from .delimited import holds_table, read_delimited
from .lines import Lines
from .options import Options, name_key
from .source import SAMPLE_ROWS, InputError, Remarks, Source
from .stream import Stream

_MOST_SHARED_TEXT = 2**28  # bytes; it is the part that must be held in memory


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
        head = list(itertools.islice(rows, SAMPLE_ROWS))
        width = max(map(len, head), default=0)
        # A table need not start in the first column.
        margin = min((j for row in head for j, v in enumerate(row) if v is not None), default=0)
        for row in itertools.chain(head, rows):
            yield ",".join(map(_cell, [*row, *[None] * (width - len(row))][margin:])) + "\n"
    except Exception as error:
        raise InputError(f"its sheet {sheet.title!r} is damaged ({error})") from None


def _cell(value: object) -> str:
    if isinstance(value, datetime.timedelta):
        value = value.total_seconds()
    if isinstance(value, str):  # on one line, so that lines are the sheet's rows
        return '"{}"'.format(" ".join(value.splitlines()).replace('"', '""'))
    return "" if value is None else str(value)
