"""`save`, `load` and pickling, for a class that can turn its state into a checkpoint."""

from __future__ import annotations

import abc
from pathlib import Path
from typing import Self, TypeVar

from .._files import PathLike, replacing
from .container import CheckpointError


class Saveable(abc.ABC):
    @abc.abstractmethod
    def __getstate__(self) -> bytes: ...

    @abc.abstractmethod
    def __setstate__(self, checkpoint: bytes) -> None: ...

    def save(self, path: PathLike) -> None:
        """Write a checkpoint. If this fails or is killed, the file that was there stays whole."""
        with replacing(path) as file:
            file.write(self.__getstate__())

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Go on from a checkpoint, exactly as if there had been no break."""
        try:
            return from_checkpoint(cls, Path(path).read_bytes())
        except CheckpointError as error:
            raise CheckpointError(f"{path}: {error}") from None


Loaded = TypeVar("Loaded", bound=Saveable)


def from_checkpoint(kind: type[Loaded], checkpoint: bytes) -> Loaded:
    loaded = kind.__new__(kind)
    loaded.__setstate__(checkpoint)
    return loaded
