"""What is usual in each regime, as it was taught or named. Later rows never change it."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from .._checks import Array
from .._kernels import binding

_GLITCHES = 0.002  # of a regime's rows at each end, which set no range unless they last
_TELLING, _NEARLY = 0.6, 0.8  # of a feature's variance that the regimes explain; or of the best's
_WANDERING = 0.3  # of the rest, that lies between the log's eighths
_ERRATIC_DECIBELS = 25  # a band that spans more within one regime is a slow channel's, and is noise
_LEAST_DECIBELS = 12  # of a band's margin; the same machine differs by so much from day to day
# Margins, as shares of a feature's whole range. A short log shows less than the true one.
_MARGIN, _AVERAGE_MARGIN = 0.2, 0.15
_STEADY_MARGIN = 2  # for a feature that neither tells the regimes apart nor wanders
_LONE_MARGIN = 0.25  # where there is one regime, whose own spread is the whole range
_LONE_WANDER = 0.3  # of the range of its average, which that gets besides
_STILL = 2**-9  # of a range: a smaller move may not come through a block's code
_PATIENCE = 4  # times the longest that a feature was still or blank...
_LEAST_STILL, _LEAST_BLANK = 64, 8  # ...and at least so many rows


@dataclass(frozen=True)
class Baseline:
    """With k regimes and p features."""

    ids: list[int]
    limits: Array  # (k, p) of LIMITS, in the input's units
    rows_to_alarm: int
    samples: list[Array]  # of each regime's rows, so that it can be taught again without its log

    @classmethod
    def of(cls, rows: Array, labels: Array, are_bands: Array, rows_to_alarm: int) -> Baseline:
        """From rows in order of time. Each regime has some, and those of none have the label -1."""
        limits = np.zeros((labels.max() + 1, rows.shape[1]), binding.LIMITS)
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of blank columns
            _set_ranges(limits, rows, labels, rows_to_alarm)
            _set_margins(limits, rows, labels, are_bands)
        _set_patience(limits, rows, labels, are_bands)
        return cls([*range(len(limits))], limits, rows_to_alarm, [])

    def for_features(self, count: int) -> Baseline:
        """A model that found its own clusters may meet more features, which are not watched."""
        if not (n_more := count - self.limits.shape[1]):
            return self
        limits = np.hstack(
            [self.limits, _unwatched((len(self.limits), n_more))], dtype=binding.LIMITS
        )
        return replace(self, limits=limits, samples=[])

    def without_patience(self) -> Baseline:
        """For rows that were sampled or noisy, and so do not show how long a feature may rest."""
        limits = self.limits.copy()
        limits["longest_still"] = np.inf
        return replace(self, limits=limits)

    def widened(self, other: Baseline, places: list[int]) -> Baseline:
        """By another's regimes, which take these places. Some may be new."""
        limits = np.resize(
            self.limits, (max(len(self.limits) - 1, *places) + 1, len(other.limits.T))
        )
        for own, place in zip(other.limits, places, strict=True):
            is_new = place >= len(self.limits)
            for name in ("low", "average_low"):
                limits[name][place] = (
                    own[name] if is_new else np.fmin(limits[name][place], own[name])
                )
            for name in ("high", "average_high", "longest_still"):
                limits[name][place] = (
                    own[name] if is_new else np.fmax(limits[name][place], own[name])
                )
            if is_new:
                limits["usual"][place] = own["usual"]
        limits["longest_blank"] = np.maximum(
            limits["longest_blank"], other.limits["longest_blank"][0]
        )
        return replace(self, limits=limits)


def _unwatched(shape: tuple[int, int]) -> Array:
    limits = np.zeros(shape, binding.LIMITS)
    for name in ("spread", "margin", "average_margin", "longest_still", "longest_blank"):
        limits[name] = np.inf
    return limits


# For a source without names: one feature, which is blank when a whole row is.
PRESENCE = Baseline([0], _unwatched((1, 1)), 1, [])
PRESENCE.limits["longest_blank"] = _LEAST_BLANK


def _set_ranges(limits: Array, rows: Array, labels: Array, n_lasting: int) -> None:
    """What a regime's own rows do, such as settling after a change, must raise no alarm."""
    is_blank = np.isnan(rows)
    lasting_low = maximum_filter1d(np.where(is_blank, np.inf, rows), n_lasting, axis=0)
    lasting_high = minimum_filter1d(np.where(is_blank, -np.inf, rows), n_lasting, axis=0)
    for regime, own in enumerate(limits):
        is_own = labels == regime
        low, own["usual"], high = np.nanquantile(rows[is_own], [_GLITCHES, 0.5, 1 - _GLITCHES], 0)
        own["low"] = np.minimum(low, lasting_low[is_own].min(axis=0))
        own["high"] = np.maximum(high, lasting_high[is_own].max(axis=0))
        own["spread"] = np.nanstd(rows[is_own].clip(low, high), axis=0)


def _set_margins(limits: Array, rows: Array, labels: Array, are_bands: Array) -> None:
    """The weather, or a cycle's number, neither tells the regimes apart nor keeps steady."""
    rows, labels = rows[labels >= 0], labels[labels >= 0]
    low, high = limits["low"], limits["high"]
    rows, span = rows.clip(low[labels], high[labels]), np.nanmax(high, 0) - np.nanmin(low, 0)
    means = np.array([np.nanmean(rows[labels == regime], axis=0) for regime in range(len(limits))])
    offsets = (rows - means[labels]) / span
    within, between = np.nanvar(offsets, axis=0), np.nanvar(means[labels] / span, axis=0)
    eighths = [np.nanmean(own, axis=0) for own in np.array_split(offsets, 8)]
    is_sound = ~are_bands | (np.nanmax(high - low, axis=0) < _ERRATIC_DECIBELS)
    is_steady = is_sound & (np.nanvar(eighths, axis=0) < _WANDERING * within)
    if len(limits) > 1:
        explained = np.nan_to_num(between / (between + within)) * is_sound
        does_tell = explained > min(_TELLING, _NEARLY * explained.max())
        others = np.where(is_steady & ~are_bands, _STEADY_MARGIN * span, np.inf)
        margins = [np.where(does_tell, own * span, others) for own in (_MARGIN, _AVERAGE_MARGIN)]
        limits["spread"] = np.where(does_tell, np.fmax(limits["spread"], span / 50), np.inf)
    else:  # Nothing tells, so all that is steady is watched closely, and its average more so.
        low, high = _range_of_averages(rows, limits["usual"][0])
        extras = 0, _LONE_WANDER * (high - low)
        margins = [np.where(is_steady, _LONE_MARGIN * span + own, np.inf) for own in extras]
        limits["spread"] = np.inf
    limits["average_low"], limits["average_high"] = low, high
    limits["margin"], limits["average_margin"] = np.maximum(margins, _LEAST_DECIBELS * are_bands)
    limits["still"] = np.nan_to_num(_STILL * span)


def _range_of_averages(rows: Array, usual: Array) -> tuple[Array, Array]:
    """As the guard takes them, from the usual value on."""
    from scipy.signal import lfilter

    rate, offsets = 1 / binding.AVERAGE_ROWS, np.vstack([0 * usual, np.nan_to_num(rows - usual)])
    averages = usual + lfilter([rate], [1, rate - 1], offsets, axis=0)
    return averages.min(axis=0), averages.max(axis=0)


def _set_patience(limits: Array, rows: Array, labels: Array, are_bands: Array) -> None:
    """A feature that lay still for much of a visit may do so for ever in that regime."""
    is_moving = ~(np.abs(np.diff(rows, axis=0, prepend=np.nan)) <= limits["still"][0])
    is_start = np.diff(labels, prepend=-2)[:, None] != 0
    n_still, n_in_visit = _rows_since(is_moving | is_start), _rows_since(is_start)
    for regime, own in enumerate(limits):
        longest, visit = (
            counts[labels == regime].max(axis=0) + 1 for counts in (n_still, n_in_visit)
        )
        may_rest = (_PATIENCE * longest > visit) | are_bands
        own["longest_still"] = np.where(may_rest, np.inf, _PATIENCE * longest + _LEAST_STILL)
    longest = _rows_since(~np.isnan(rows)).max(axis=0)
    may_lack = np.isnan(limits["usual"]).any(axis=0) | are_bands
    limits["longest_blank"] = np.where(may_lack, np.inf, _PATIENCE * longest + _LEAST_BLANK)


def _rows_since(is_set: Array) -> Array:
    rows = np.arange(1, len(is_set) + 1, dtype=np.int32)[:, None]
    return np.asarray(rows - np.maximum.accumulate(rows * is_set, axis=0))
