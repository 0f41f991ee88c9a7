"""What users can say about a file, where it is not found rightly by itself."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Options:
    ignore: tuple[str, ...] = ()
    use: tuple[str, ...] = ()
    only: tuple[str, ...] = ()  # a model's columns
    truth: str | None = None
    missing: tuple[str, ...] = ()
    not_missing: tuple[str, ...] = ()
    tags: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    day_first: bool | None = None
    header: bool | None = None
    sheet: str | None = None
    skip: int = 0
    skip_bad_lines: bool = False
    is_read_whole: bool = False  # then a column may be taken in at the end

    @property
    def named(self) -> set[str]:
        """The keys of the columns that are given a role."""
        return set(map(name_key, (*self.ignore, *self.use, *self.only, self.truth or ""))) - {""}


def name_key(name: str) -> str:
    """Names match whatever their letter case, spaces or underscores."""
    return "".join(name.casefold().replace("_", " ").split())
