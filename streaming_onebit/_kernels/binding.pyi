from collections.abc import Hashable, Sequence

from .._checks import Array

LARGEST: float

def available_paths() -> list[str]: ...
def use_path(name: str) -> None: ...
def current_path() -> str: ...
def signs_times(codes: Array, vector: Array) -> Array: ...
def signs_weighted(codes: Array, weights: Array) -> Array: ...
def grow_cells(
    points: Array, weights: Array, labels: Array, given: int, draws: Array, steps: int
) -> Array: ...

class Window:
    def __init__(self, origin: Array, inverse_spread: Array, sums: Array, watch: Array) -> None: ...
    def add(self, array: Array) -> tuple[int, int]: ...

class Codec:
    def __init__(
        self,
        centre: Array,
        inverse_unit: Array,
        haar: Array | None,
        *,
        n_bits: int,
        clip: float,
        rotation: int,
        variants: int,
        seed: int,
        fixed_dither: float,
        relative_dither: float,
        has_gain: bool,
    ) -> None: ...
    def encode(self, array: Array, sequence: int) -> Array: ...
    def decode(
        self,
        amplitudes: Array,
        stretch: Array,
        shift: Array,
        codes: Array,
        variants: Array,
        members: Array,
        rows: Array,
        lengths: Array,
    ) -> None: ...

class Points:
    def __init__(
        self, origin: Array, inverse_unit: Array, centres: Array, norms: Array
    ) -> None: ...
    def label(self, array: Array, distances: Array | None = None) -> Array: ...

class Targets:
    def __init__(
        self, codec: Codec, centres: Array, norms: Array, amplitudes: Array, energies: Array
    ) -> None: ...
    def label(self, codes: Array, sequence: int, distances: Array | None = None) -> Array: ...

class Intake:
    is_due: bool
    def __init__(
        self, memory: object, alarm: Array, spreads: Array, targets: Targets, calibration: int
    ) -> None: ...
    def learn(self, codes: Array, sequence: int) -> Array: ...

class DictReader:
    def __init__(self, features: Sequence[Hashable]) -> None: ...
    def read(self, x: object) -> Array | None: ...

class DictLabeller:
    def __init__(self, reader: DictReader, points: Points, ids: list[int]) -> None: ...
    def label(self, x: object) -> int | None: ...

class DictLearner:
    is_due: bool
    def __init__(
        self, encoder: object, reader: DictReader, window: Window, intake: Intake
    ) -> None: ...
    def learn(self, x: object) -> bool: ...
