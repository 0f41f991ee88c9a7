# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
"""Checks the type and size of each array, then calls a C loop without the GIL."""

cimport cython
cimport numpy as cnp
from cpython.buffer cimport PyBUF_READ
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from cpython.dict cimport PyDict_Next
from cpython.float cimport PyFloat_AS_DOUBLE
from cpython.list cimport PyList_GET_ITEM
from cpython.mem cimport PyMem_Calloc, PyMem_Free
from cpython.memoryview cimport PyMemoryView_FromMemory
from cpython.object cimport PyObject, PyTypeObject
from cpython.pystate cimport PyThreadState
from libc.math cimport NAN, exp2, fabs, frexp, log2, rint
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy

from loops cimport *

import os
import zlib

import numpy as np

cdef extern from "Python.h":
    PyThreadState *PyEval_SaveThread()
    void PyEval_RestoreThread(PyThreadState *)

cnp.import_array()

include "arrays.pxi"
include "records.pxi"
include "calibrations.pxi"
include "windows.pxi"
include "engine.pxi"
include "dicts.pxi"
include "packets.pxi"
include "decimals.pxi"
include "finder.pxi"
include "blocks.pxi"
include "guard.pxi"

LARGEST = OB_LARGEST  # a row with a larger value raises OverflowError
LANDMARKS = OB_LANDMARKS
ASLEEP, BURST, CLIP, VARIANTS = OB_ASLEEP, OB_BURST, OB_CLIP, OB_VARIANTS

cdef const ob_loops *loops


def available_paths():
    return ["avx2", "portable"] if ob_avx2_loops() else ["portable"]


def use_path(name):
    global loops
    if name not in available_paths():
        raise ValueError(f"kernel path {name!r} is not one of {available_paths()}")
    loops = ob_avx2_loops() if name == "avx2" else ob_portable_loops()


def current_path():
    return "portable" if loops == ob_portable_loops() else "avx2"


use_path(os.environ.get("STREAMING_ONEBIT_KERNELS") or available_paths()[0])


def are_plain_rows(array, size_t width, size_t most_entries):
    """Whether the loops can take them as they are, and will not stop at a value that overflows."""
    if type(array) is not cnp.ndarray or not cnp.PyArray_ISCARRAY_RO(array) or cnp.PyArray_TYPE(array) not in (F4, F8):
        return False
    if cnp.PyArray_NDIM(array) != 2 or extent(array, 1) != width or not 0 < <size_t>cnp.PyArray_SIZE(array) <= most_entries:
        return False
    cdef ob_rows rows = as_rows(array, width)
    rows.count, rows.width = 1, rows.count * width
    return not ob_overflows(rows, 0, 1)


def signs_times(codes, vector):
    cdef size_t count = extent(codes, 0), size = extent(codes, 1)
    cdef void *bits = data(codes, U1, count * size)
    cdef void *entries = data(vector, F8, 8 * size)
    product = empty(F8, count)
    cdef void *out = cnp.PyArray_DATA(product)
    with nogil:
        loops.signs_times(bits, count, size, entries, out)
    return product


def signs_weighted(codes, weights):
    cdef size_t count = extent(codes, 0), size = extent(codes, 1)
    cdef void *bits = data(codes, U1, count * size)
    cdef void *entries = data(weights, F8, count)
    product = np.zeros(8 * size)
    cdef void *out = cnp.PyArray_DATA(product)
    with nogil:
        loops.signs_weighted(bits, count, size, entries, out)
    return product


@cython.final
cdef class Moments:
    """Good until one of the calibrator's arrays is replaced."""

    cdef ob_moments c
    cdef Scratch space
    cdef object arrays, places, calibration, anchors
    cdef readonly object scale

    def __cinit__(self, calibrator):
        cdef size_t p = len(calibrator.origin)
        self.arrays = calibrator.arrays
        self.space, self.scale = Scratch(12 * OB_PADDED(p)), np.zeros(p)
        self.anchors = np.zeros((4 * OB_LANDMARKS, p))  # and room to find them
        self.c.features, self.c.scale = p, <double *>data(self.scale, F8, p)
        self.c.anchors = <double *>cnp.PyArray_DATA(self.anchors)
        self.c.groups = self.c.anchors + OB_LANDMARKS * p
        self.c.is_standardized, self.c.is_symmetric = calibrator.scheme.standardize, calibrator.scheme.symmetric
        self.c.span = <ob_span *>records(calibrator.span, sizeof(ob_span), 1)
        self.c.origin = <double *>data(calibrator.origin, F8, p)
        self.c.inverse_spread = <double *>data(calibrator.inverse_spread, F8, p)
        self.c.sums = <float *>data(calibrator.sums, F4, 3 * p)
        self.c.history = <double *>data(calibrator.history, F8, 3 * p)
        self.c.landmarks = <double *>data(calibrator.landmarks, F8, 3 * OB_LANDMARKS * p)
        self.c.landmark_weights = <double *>data(calibrator.landmark_weights, F8, 2 * OB_LANDMARKS)
        self.c.levels = <double *>data(calibrator.levels, F8, 8 * p)
        self.c.last, self.c.steps = self.c.levels + 6 * p, self.c.levels + 7 * p
        if not 0 <= self.c.span.n_landmarks <= OB_LANDMARKS:
            raise ValueError("there are too many landmarks")
        if calibrator.plan is not None:
            self.places = calibrator.places_of_means
            self.c.places_of_means = indices_below(self.places, p, p)
        if calibrator.current is not None:
            self.compare_with(calibrator.current)

    @property
    def level(self):
        return self.c.level

    @property
    def centres(self):
        """For the calibration that was called for: its anchors, or else none."""
        return self.anchors[: self.c.n_anchors]

    def compare_with(self, calibration):
        self.c.n_sent = len(calibration.centres)
        self.c.sent_centre = <double *>data(calibration.centres, F8, self.c.n_sent * self.c.features)
        self.c.sent_scale = <double *>data(calibration.scale, F8, self.c.features)
        self.c.sent_steps = <double *>data(calibration.steps, F8, self.c.features)
        self.calibration, self.c.sent_level = calibration, calibration.level

    def follow(self, array, bint may_fill):
        """How many rows come before one that needs a new calibration, which is learned too; or before
        one with gaps to fill, if the rows may not be written to. Then which of the two it is.
        """
        cdef ob_rows rows = as_rows(array, self.c.features)
        cdef size_t taken
        cdef int stop
        with nogil:
            stop = loops.follow(&self.c, rows, may_fill and rows.is_double, &taken, self.space.floats)
        if stop == OB_OVERFLOW:
            raise OverflowError
        return taken, stop == OB_GAPS


@cython.final
cdef class Codec:
    cdef ob_codec c
    cdef float *amplitudes
    cdef float *noises
    cdef object arrays

    def __cinit__(self, centres, inverse_unit, haar, tuple rules):
        """`rules` are a `Quantization`'s."""
        (amplitudes, noises, self.c.n_bits, self.c.clip, self.c.rotation, self.c.variants, self.c.seed,
         self.c.fixed_dither, self.c.relative_dither, self.c.has_gain) = rules
        if not self.c.n_bits or not 0 < self.c.variants <= OB_VARIANTS or not 0 < len(centres) <= (OB_LANDMARKS if self.c.has_gain else 1):
            raise ValueError("a codec needs bits, rotations and a centre")
        self.arrays = fill_scaling(&self.c.scaling, centres, inverse_unit, len(centres)), haar, amplitudes, noises
        self.amplitudes, self.noises = <float *>data(amplitudes, F4, 256), <float *>data(noises, F4, 256)
        self.c.width, self.c.n_anchors = max(self.c.scaling.features, self.c.n_bits), len(centres) if len(centres) > 1 else 0
        if self.c.rotation == OB_HAAR:
            self.c.haar = <float *>data(haar, F4, 2 * self.c.width * self.c.width)

    def encode(self, array, uint64_t sequence):
        cdef ob_rows rows = as_rows(array, self.c.scaling.features)
        codes = empty(U1, rows.count, ob_code_size(&self.c))
        cdef void *out = cnp.PyArray_DATA(codes)
        cdef Scratch space = Scratch(2 * OB_PADDED(self.c.width))
        with nogil:
            if loops.encode(&self.c, rows, sequence, out, space.floats):
                raise OverflowError
        return codes
