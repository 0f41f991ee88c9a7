"""Version 4 of a checkpoint's body. Nothing that runs is stored as it stands, so only a change to
this file changes the format.

With p features, n cells and k clusters. A table is a column for each field; a column of whole
numbers has the narrowest type that holds them. The fields mean what they do in
`_kernels/receiver/model.h` and `_kernels/sensor/state.h`.
"""

from __future__ import annotations

from typing import Any, Literal

import msgspec

from .._checks import Array
from .._encode.absence import Absent
from .._encode.calibration import Calibration
from .._encode.features import Features
from .._encode.scheme import Dither, Rotation


class Stored(msgspec.Struct, forbid_unknown_fields=True):
    pass


class Scheme(Stored):
    seed: int
    standardize: bool
    dither: Dither
    rotation: Rotation
    n_bits: int | None
    symmetric: bool


class Span(Stored):
    rows: float
    due: float
    sampled: float
    sampled_share: float
    usual_energy: float
    clip: float
    cusum: float = msgspec.field(name="strain")
    allowance: float
    wild_run: float = 0  # of a rule that is gone
    n_landmarks: float = 0
    n_mapped: float = 0
    anchored_at: float = 0
    unmapped: float = 0
    mapped_rows: float = 0
    unfaded: float = 0
    cheapest: float = 0
    gappy_rows: float = 0


class Channels(Stored):
    step: Array
    absence: Array
    has_begun: Array
    was_still: Array


class Windower(Stored):
    length: int
    hop: int
    n_bands: int
    names: Features
    ring: Array  # f8 (length, channels)
    head: int
    countdown: int
    channels: Channels


class Encoder(Stored):
    scheme: Scheme
    features: Features
    current: Calibration | None
    is_frozen: bool
    span: Span
    origin: Array  # f8 (p,)
    inverse_spread: Array  # f8 (p,)
    sums: Array  # f4 (3, p)
    history: Array  # f8 (3, p)
    levels: Array  # f8 (8, p)
    landmark_counts: Array  # f8 (n_landmarks, p), or one column if all are the same
    landmarks: Array  # f8 (n_landmarks, 2, p): means and variances
    landmark_weights: Array  # f8 (2, n_landmarks)
    absent: Absent
    sequence: int
    array_width: int | None
    windower: Windower | None


class Record(Stored):
    source: str
    boot: int
    first_row: int
    calibration: bytes  # or a layout, packed


class Sender(Stored):
    source: str
    boot: int
    record: Record | None
    age: int
    repeat_at: int


class BlockClock(Stored):
    first_row: int
    n_held: int
    n_open: int
    debt: int
    n_without_news: int


class BlockChannels(Stored):
    last: Array
    before: Array
    level: Array
    earlier_level: Array
    floor: Array
    top: Array
    least_move: Array
    usual_move: Array
    stepped_from: Array
    step_size: Array
    held_mean: Array
    held_variance: Array
    held_low: Array
    n_moves: Array
    n_least_moves: Array
    n_rows: Array
    n_calm: Array
    n_asleep: Array
    does_sleep: Array
    is_rising: Array
    has_step: Array
    has_woken_or_slept: Array
    has_risen: Array
    is_present: Array
    was_present: Array
    is_held_present: Array


class Times(Stored):
    ticks: Array  # i8
    unit: int
    kind: int


class BlockSensor(Stored):
    seed: int
    inputs: Features
    clock: BlockClock
    channels: BlockChannels
    readings: Array  # f4 (p, open rows)
    array_width: int | None
    is_frozen: bool
    absent: Absent
    sender: Sender
    times: Times | None


class Quantizer(Stored):
    """The first two, or else the last."""

    encoder: Encoder | None = None
    sender: Sender | None = None
    blocks: BlockSensor | None = None


class Ledger(Stored):
    next_row: int
    gaps: list[tuple[int, int]]


class Origin(Stored):
    source: str
    boot: int
    ledger: Ledger
    records: list[Record]


class Receiver(Stored):
    origins: list[Origin]
    counts: dict[str, int]
    waiting_for: list[int]


class Clock(Stored):
    n_rows: int
    n_cells: int
    n_clusters: int
    n_stored: int
    n_events: int
    n_regroups: int
    next_id: int
    current: int
    head: int
    run_rows: int
    regrouped_row: int
    patience: int
    revised_row: int
    review_row: int
    is_standardized: int
    row_weight: float
    overlap: float
    thinness: float
    cusum: float = msgspec.field(name="strain")
    elongation: float = 0
    coded_row: int = 0
    coded_calibration: int = 0
    is_pinned: int = 0


class Cells(Stored):
    """n rows, and one more for the open run if there is one."""

    weight: Array
    fresh: Array
    mass: Array
    concentration: Array
    scatter: Array
    noise: Array
    cheapest: Array
    cluster: Array


class Clusters(Stored):
    weight: Array
    concentration: Array
    scatter: Array
    noise: Array
    visits: Array
    one_in: Array
    skipped: Array
    id: Array
    last_row: Array


class Events(Stored):
    """In the order of their ring."""

    kind: Array
    row: Array
    cluster: Array
    other: Array


class Slots(Stored):
    number: Array
    calibration: Array
    cluster: Array
    variant: Array


class Metric(Stored):
    """With d axes."""

    axes: Array  # f4 (d, p)
    variances: Array  # f4 (n, d + 1)
    reaches: Array  # the same


class Baseline(Stored):
    ids: list[int]
    limits: dict[str, Array]  # f8 (k, p) for each field of `ob_limits`
    rows_to_alarm: int
    samples: list[Array]  # f8 (n, p) for each regime, or none at all


class Guard(Stored):
    """Each holds the fields of its record in `_kernels/receiver/guard.h`, by name."""

    verdict: dict[str, Array]
    averages: dict[str, Array]
    watched: dict[str, Array]


class Model(Stored):
    seed: int
    features: Features
    calibrations: list[tuple[Calibration, int]]
    clock: Clock
    origin: Array  # f8 (p,)
    unit: Array  # f8 (p,)
    cells: Cells
    means: Array  # f4, a row for each of `cells`
    variances: Array  # the same
    distances: Array  # f4: the n by n matrix below its diagonal, row by row
    clusters: Clusters
    centres: Array  # f4 (k, p)
    recents: Array  # f4 (k, p)
    moves: Array  # f4 (1, p)
    events: Events
    slots: Slots
    codes: Array  # u1, a row for each of `slots`
    centre_codes: Array | None = None  # u1, while the clock has a `coded_row`
    metric: Metric | None = None
    names: dict[int, str | bool | int | float] = {}
    places: dict[int, tuple[str, int, int, str | int | float | None]] = {}  # by an event's number
    causes: dict[int, tuple[Features, str]] = {}  # the same
    baseline: Baseline | None = None


class Sequence(Stored):
    n_rows: int
    revised_row: int
    cluster: int
    id: int
    lately_error: float
    usually_error: float
    restlessness: float = 0  # of a rule that is gone
    n_far: int = 0
    is_unknown: int = 0
    is_late: int = 0


class Visits(Stored):
    """A row for each cluster that the model can have."""

    lately: Array
    usually: Array
    lag: Array | None = None
    lead: Array | None = None  # in its place: how far each cluster was on the way to a change


class Track(Stored):
    summary: Sequence
    visits: Visits


class Schedule(Stored):
    n_rows: int
    due: int
    searched: int
    patience: int
    misfits: int
    n_settled: int
    most_misfits: int
    onset: int


class Labeller(Stored):
    windower: Windower | None
    lags: Array = msgspec.field(name="leads")  # f4 (k,)
    label: int
    distance: float


class Follower(Stored):
    first_id: int
    offsets: dict[int, int]
    visits: Array  # i8, a row of start, stop and id for each
    whole_from: int
    layouts: list[bytes]
    stretches: list[tuple[int, int, int, int, bytes]]  # layout, sequence, start, rows and codes
    schedule: Schedule
    teacher: Clusterer | None
    labeller: Labeller | None
    searched_to: int
    former: dict[int, Array]  # as `visits`


class Pace(Stored):
    longest: float
    longest_rest: float
    n_silences: int
    n_rests: int
    n_rows: int
    label: int
    may_rest: bool
    is_silent: bool
    since: str


class Live(Stored):
    own_sensor: BlockSensor | None
    followers: dict[str, Follower]
    n_rows: int
    next_id: int
    has_blocks_last: bool


class Clusterer(Stored):
    parameters: dict[str, Any]
    encoder: Encoder
    receiver: Receiver
    model: Model
    own_track: Track
    tracks: list[tuple[str, int, Track]]  # by source and boot
    presences: dict[str, tuple[int, str | int | float]] = {}
    live: Live | None = None
    # These are by source too.
    guards: dict[str, Guard] = {}
    notices: dict[str, tuple[Literal["unknown", "drift", "no_data"], Features, str]] = {}
    paces: dict[str, Pace] = {}
    newest: dict[str, tuple[int, float]] = {}
