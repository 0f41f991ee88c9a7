"""Keeps a running model in its checkpoint, and takes up what `name` or `teach` write there."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from ._checkpoint.container import CheckpointError
from ._checkpoint.sharing import locked, version_of
from ._clusterer import OneBitClusterer, core_of


@dataclass
class Keeper:
    model: OneBitClusterer
    path: str | None
    log: Callable[[str], None]
    n_taken_up: int = 0
    _version: tuple[int, int, int] | None = None  # of the file, as this has left it

    def __post_init__(self) -> None:
        self._version = version_of(self.path) if self.path else None

    def save(self) -> None:
        if self.path:
            with locked(self.path):
                self._take_up(self.path)
                self.model.save(self.path)
                self._version = version_of(self.path)

    def refresh(self) -> None:
        if self.path and version_of(self.path) not in (self._version, None):
            self.save()

    def _take_up(self, path: str) -> None:
        """The file may lack the latest rows, so only what was edited is taken from it."""
        if version_of(path) in (self._version, None):
            return
        try:
            edited = OneBitClusterer.load(path)
        except CheckpointError as error:
            raise CheckpointError(
                f"{error}; it was changed meanwhile, and is left as it is"
            ) from None
        ours, theirs = core_of(self.model), core_of(edited)
        if theirs.has_lesson_of(ours):
            ids, names = ours.ids, edited.names
            self.model.names = {i: name for i, name in names.items() if i in ids}
            for gone in names.keys() - set(ids):
                self.log(f"warning: regime {gone} is gone, so the name {names[gone]!r} is not used")
            self.log(f"took up the names in {path}")
        else:
            theirs.succeed(ours)
            vars(self.model).update(vars(edited))
            self.log(f"took up the model in {path}")
        self.n_taken_up += 1
