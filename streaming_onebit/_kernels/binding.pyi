from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from .._checks import Array

LARGEST: float
ASLEEP: float
BURST: float
CLIP: float
VARIANTS: int
MAX_OCTAVES: int
MAX_EVENTS: int
BLOCK: int
LONGEST_BLOCK: int
LARGEST_READING: float
BLOCK_CHANNEL: np.dtype[np.void]
BLOCK_CLOCK: np.dtype[np.void]
CELL: np.dtype[np.void]
CHANNEL: np.dtype[np.void]
MOST_BANDS: int
LANES: int
LANDMARKS: int
CLOCK: np.dtype[np.void]
CLUSTER: np.dtype[np.void]
EVENT: np.dtype[np.void]
SLOT: np.dtype[np.void]
SPAN: np.dtype[np.void]
TRACK: np.dtype[np.void]
REFUSED: str
RENEW: str
RESTART: str

def available_paths() -> list[str]: ...
def use_path(name: str) -> None: ...
def current_path() -> str: ...
def are_plain_rows(array: object, width: int, most_entries: int) -> bool: ...
def signs_times(codes: Array, vector: Array) -> Array: ...
def signs_weighted(codes: Array, weights: Array) -> Array: ...
def slide(windower: Any, plan: Any, array: Array, is_peeking: bool) -> Array: ...
def best_path(costs: Array, penalty: float, lags: Array | None = None) -> Array: ...
def block_moments(
    signals: Array, longest: int, floors: Array, least_steps: Array
) -> tuple[Array, Array, Array]: ...
def neighbouring_modes(
    values: Array,
    variances: Array,
    lengths: Array,
    noises: Array,
    least_separation: float,
    least_rows: float,
) -> list[tuple[int, float, float, float]]: ...
def encode_blocks(encoder: Any, array: Array, is_last: bool) -> bytes: ...
def measure_blocks(codes: bytes, n_channels: int) -> Array: ...
def decode_blocks(
    codes: bytes, seed: int, first_row: int, count: int, is_filled: bool, resolutions: Array
) -> Array: ...
def plain_decimals(cells: Sequence[str]) -> Array: ...
def rounded_numbers(
    centres: Array, scale: Array, steps: Array, level: int
) -> tuple[int, list[int | None], list[int | float], list[int | None] | None]: ...
def stated_numbers(
    scales: list[int | None],
    values: list[int | float],
    coarse: list[int | None] | None,
    level: int,
    n_centres: int,
) -> tuple[Array, Array, Array, Array, Array]: ...

class Moments:
    scale: Array
    level: int
    centres: Array
    def __init__(self, calibrator: Any) -> None: ...
    def compare_with(self, calibration: Any) -> None: ...
    def follow(self, array: Array, may_fill: bool) -> tuple[int, bool]: ...

class Codec:
    def __init__(
        self, centres: Array, inverse_unit: Array, haar: Array | None, rules: tuple[object, ...]
    ) -> None: ...
    def encode(self, array: Array, sequence: int) -> Array: ...

class View:
    def __init__(
        self,
        centre: Array,
        unit: Array,
        deviations: float,
        overlap: float,
        codec: Codec | None = None,
        steps: Array | None = None,
        where: Array | None = None,
        number: int = 0,
    ) -> None: ...

class Engine:
    n_rows: int
    n_events: int
    unknown_from: float
    rows_to_alarm: int
    is_due: bool
    def __init__(self, state: Any, settings: Any, seed: int, metric: Any) -> None: ...
    def weigh(
        self,
        array: Array,
        costs: Array | None = None,
        is_decoded: bool = False,
        noises: Array | None = None,
    ) -> tuple[Array, Array]: ...
    def learn(
        self, view: View, track: Any, codes: Array, sequence: int, distances: Array | None = None
    ) -> Array: ...
    def decode(self, view: View, codes: Array, variants: Array) -> tuple[Array, Array]: ...
    def label(
        self, array: Array, distances: Array | None = None, is_decoded: bool = False
    ) -> Array: ...
    def deposit(self, cells: Array, means: Array, variances: Array) -> None: ...
    def remeasure(self) -> None: ...
    def rescale(self, view: View) -> None: ...
    def try_steps(self, n_splits: int, n_steps: int) -> tuple[Array, Array]: ...
    def regroup(self, rounds: int) -> None: ...

LIMITS: np.dtype[Any]
AVERAGE: np.dtype[Any]
WATCHED: np.dtype[Any]
VERDICT: np.dtype[Any]
AVERAGE_ROWS: int

def guard_rows(
    guard: object, baseline: object, array: Array, noises: Array, units: Array, found: Array
) -> int: ...

class Completed(dict[Any, Any]):
    counts: frozenset[Any]

class DictReader:
    def __init__(self, features: Sequence[Hashable]) -> None: ...
    def read(self, x: object, may_lack_keys: bool) -> Array | None: ...

class DictLabeller:
    def __init__(self, reader: DictReader, engine: Engine) -> None: ...
    def label(self, x: object, may_lack_keys: bool) -> int | None: ...

class PacketLearner:
    record: Any
    def __init__(
        self, record: Any, ledger: Any, counts: Any, engine: Engine, view: View, track: Any
    ) -> None: ...
    def learn(self, packet: object) -> Array | None: ...

SHORT_HEAD_BYTES: int
SECTION_HEAD_BYTES: int
RECORD_ROWS: int

def row_sections(body: memoryview, at: int) -> list[tuple[int, int, Array, bytes]]: ...
def row_packet(sections: list[Any], kind: int, times: bytes) -> bytes: ...

class DictLearner:
    row: Array
    def __init__(
        self,
        encoder: object,
        reader: DictReader,
        moments: Moments,
        engine: Engine,
        view: View,
        track: Any,
    ) -> None: ...
    def learn(self, x: object, may_lack_keys: bool) -> str | None: ...
