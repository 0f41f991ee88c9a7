"""One table of readings, to be written as loggers do, and what comes of reading it."""

import io
import os
import threading

import numpy as np
import openpyxl
import pytest

from streaming_onebit._cli.report import column_lines, column_warnings
from streaming_onebit._read.opening import opened
from streaming_onebit._read.options import Options

N = 240
TRUTH = np.arange(N) // 40 % 2
VALUES = (np.random.default_rng(1).normal([20, 50], 1, (N, 2)) + 12 * TRUTH[:, None]).round(2)


def lines(template, rows=range(N)):
    def line(i):
        h, m, (a, b) = i // 60, i % 60, (f"{value:.2f}" for value in VALUES[i])
        times = {"t": f"2026-03-01T{h:02}:{m:02}:00Z", "late": f"2026-03-01T{h:02}:{m:02}:07Z"}
        times |= {"day": 5 + i // 16, "dice": int(VALUES[i, 0] * 100) % 3}
        return template.format(i=i, n=i + 1, h=h, m=m, a=a, b=b, y=TRUTH[i], **times)

    return "".join(f"{line(i)}\n" for i in rows)


def saved(save):
    save(file := io.BytesIO())
    return file.getvalue()


def workbook(rows, margin=(), merged=()):
    book = openpyxl.Workbook()
    book.active.append(["rate", 100])
    sheet = book.create_sheet("Log")
    for row in rows:
        sheet.append([*margin, *row])
    for cells in merged:
        sheet.merge_cells(cells)
    return saved(book.save)


class Read:
    def __init__(self, path, options):
        with opened(str(path), Options(**options)) as rows:
            batches = list(rows.batches(100))
        values = np.concatenate([batch.values for batch in batches])
        self.columns = dict(zip(rows.features, values.T, strict=True))
        self.left_out = {column.name: column.left_out for column in rows.columns if column.left_out}
        self.summary, self.rows = "\n".join([*column_lines(rows), *column_warnings(rows)]), rows
        parts = zip(*(batch.cells for batch in batches), strict=True)
        self.cells = [[cell for cells in own for cell in cells] for own in parts]

    def values(self, *names):
        names = names or ("temp", "flow")
        assert {name for name, own in self.columns.items() if not np.isnan(own).all()} == {*names}
        return np.column_stack([self.columns[name] for name in names])


@pytest.fixture(name="read")
def reading(tmp_path):
    def read(content, is_piped=False, **options):
        path, data = tmp_path / "log", content if isinstance(content, bytes) else content.encode()
        path.unlink(missing_ok=True)
        if is_piped:
            os.mkfifo(path)
            threading.Thread(target=path.write_bytes, args=[data], daemon=True).start()
        else:
            path.write_bytes(data)
        return Read(path, options)

    return read
