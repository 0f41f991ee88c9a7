"""Checks that a loaded state fits together. The kernels rely on these for their indices."""

from __future__ import annotations

import numpy as np
import numpy.typing as npt

from .._checks import Array
from .._cluster.model import Model
from .._cluster.settings import Settings
from .._cluster.tracking import KINDS
from .._encode.calibration import Calibration
from .._encode.encoder import Encoder
from .._encode.scheme import MAX_WIDTH
from .._kernels import binding
from .._wire.packet import MAX_SOURCE_BYTES
from .._wire.receiver import Receiver
from .._wire.sender import Sender
from .container import require

MOST_ROWS, LONGEST_CODE = 2**62, MAX_WIDTH // 8 + 2
_FARTHEST = 1e153


def check_encoder(encoder: Encoder) -> None:
    calibrator = encoder.calibrator
    p, span, current = len(calibrator.features), calibrator.span, calibrator.current
    require(
        "calibrator",
        len(set(calibrator.features)) == p
        and (current.features if current else ()) == calibrator.features
        and (not current or not p or current.plan == calibrator.plan)
        and fits(calibrator.origin, "f8", p)
        and fits(calibrator.inverse_spread, "f8", p)
        and fits(calibrator.history, "f8", 3, p)
        and within(calibrator.history[::2], 1e302)
        and (np.abs([calibrator.origin, calibrator.history[1]]) < 1e151).all()
        and (calibrator.inverse_spread > 1e-151).all()
        and fits(calibrator.sums, "f4", 3, p)
        and fits(calibrator.levels, "f8", 8, p)
        and within(np.abs(calibrator.levels), 1e151)
        and within(np.abs(calibrator.landmarks[:, 1]), 1e151)
        and all(-binding.BURST < value < np.inf for value in span.item())
        and within(calibrator.landmark_weights, 1e30)
        and max(span["sampled_share"], span["due"], span["clip"], span["usual_energy"]) < 1e30
        and min(span["sampled_share"], span["rows"]) >= 0
        and span["rows"] < 2**31
        and 0 <= encoder.sequence < MOST_ROWS,
    )


def check_origin(source: str, boot: int, first_row: int = 0) -> None:
    fits_a_packet = len(source.encode()) <= MAX_SOURCE_BYTES and 0 <= boot < 2**32
    require("source", fits_a_packet and 0 <= first_row < MOST_ROWS)


def check_sender(sender: Sender, encoder: Encoder) -> None:
    require("sender", sender.age >= 0)
    if record := sender.record:
        require(
            "sender",
            isinstance(record.coding, Calibration) and record.first_row <= encoder.sequence,
        )


def check_receiver(receiver: Receiver) -> None:
    for origin in receiver.origins:
        edges = [0, *(edge for gap in origin.ledger.gaps for edge in gap), origin.ledger.next_row]
        require("ledger", edges == sorted(edges))
        for record in origin.records:
            require("ledger", (record.source, record.boot) == (origin.source, origin.boot))


def check_clock(clock: Array, settings: Settings) -> None:
    n_rows, n, k = int(clock["n_rows"]), clock["n_cells"], clock["n_clusters"]
    ring = settings.capacity - settings.capacity // 4
    require(
        "clock",
        all(0 <= value <= MOST_ROWS for value in clock.item())
        and (n == k == 2 if settings.symmetric else (n > 0) == (n_rows > 0))
        and n <= settings.n_cells
        and clock["current"] < k <= settings.most
        and (n_rows > 0) <= clock["n_stored"] <= min(n_rows, settings.capacity)
        and (
            clock["head"] < ring
            if clock["n_stored"] >= ring
            else clock["head"] == clock["n_stored"]
        )
        and clock["regrouped_row"] <= n_rows
        and (n_rows < clock["review_row"] or not settings.symmetric)
        and clock["patience"] < 8
        and clock["row_weight"] >= 1,
    )


def check_model(model: Model) -> None:
    state, clock, slots, k = model.state, model.state.clock, model.slots, len(model.clusters)
    require("settings", 0 <= model.seed < 2**64)
    cells = model.cells
    require(
        "accumulator",
        len(set(model.features)) == len(model.features)
        and within(np.abs(state.origin), _FARTHEST)
        and within(state.unit, _FARTHEST)
        and within(state.cells["cluster"][-1:][: clock["run_rows"]], k)
        and within(cells["cluster"], k)
        and (cells["weight"] > 0).all()
        and within(cells["weight"], 1e30)
        and within(cells["concentration"], 1.01)
        and within(state.distances, np.inf),
    )
    require(
        "clusters",
        len(set(model.clusters["id"].tolist())) == k
        and within(model.clusters["id"], MOST_ROWS)
        and within(model.clusters["last_row"], MOST_ROWS)
        and within(model.clusters["skipped"], 1e30)
        and within(state.events["kind"], len(KINDS)),
    )
    is_plain = not (model.settings.symmetric or clock["run_rows"] or clock["coded_row"])
    require("metric", not model.metric or (is_plain and len(set(cells["cluster"].tolist())) == k))
    numbers = list(model.calibrations.values())
    is_labelled = slots["number"] >= clock["revised_row"]
    require(
        "memory",
        all(0 <= number < 2**31 for number in numbers)
        and len(set(numbers)) == len(numbers)
        and all(c.code_size <= state.codes.shape[1] for c in model.calibrations)
        and set(model.features).issuperset(
            f for own in {c.features for c in model.calibrations} for f in own
        )
        and set(numbers).issuperset(slots["calibration"].tolist())
        and within(slots["number"], clock["n_rows"])
        and within(slots["cluster"][is_labelled], k)
        and within(slots["variant"], binding.VARIANTS),
    )
    coded = [c for c, n in model.calibrations.items() if n == clock["coded_calibration"]]
    is_wide = all(c.n_bits == len(model.features) and not c.scheme.symmetric for c in coded)
    require("memory", is_wide or not clock["coded_row"])
    require("window", len({c.plan and c.plan.length for c in model.calibrations}) <= 1)


def fits(array: Array, dtype: npt.DTypeLike, *shape: int) -> bool:
    return array.dtype == dtype and array.shape == shape and bool(np.isfinite(array).all())


def within(values: Array, limit: float | Array) -> bool:
    return bool(((values >= 0) & (values < limit)).all())
