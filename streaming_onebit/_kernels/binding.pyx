# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
"""Checks the type and size of each array, then calls a C loop without the GIL."""

cimport cython
cimport numpy as cnp
from cpython.dict cimport PyDict_Next
from cpython.float cimport PyFloat_AS_DOUBLE
from cpython.list cimport PyList_GET_ITEM
from cpython.mem cimport PyMem_Calloc, PyMem_Free
from cpython.object cimport PyObject, PyTypeObject
from cpython.pystate cimport PyThreadState
from libc.math cimport NAN, fabs, frexp
from libc.stdint cimport int8_t, int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy

from .loops cimport *

import os

import numpy as np

cdef extern from "Python.h":
    PyThreadState *PyEval_SaveThread()
    void PyEval_RestoreThread(PyThreadState *)

cnp.import_array()

include "arrays.pxi"
include "dicts.pxi"

LARGEST = OB_LARGEST  # a row with a larger value raises OverflowError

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


def grow_cells(points, weights, labels, size_t given, draws, size_t steps):
    cdef size_t d = extent(points, 0), n = extent(points, 1, 1)
    cdef size_t k = given + extent(draws, 0), tries = extent(draws, 1)
    cdef void *coordinates = data(points, F4, d * n)
    cdef void *masses = data(weights, F4, n)
    cdef void *uniform = data(draws, F8, (k - given) * tries)
    cells = np.array(labels, np.int32)
    cdef void *out = indices_below(cells, n, given)
    cdef Scratch space = Scratch(3 * n + k * (d + 1))
    with nogil:
        loops.grow_cells(coordinates, masses, n, d, given, k, uniform, tries, steps, out, space.floats)
    return cells


@cython.final
cdef class Window:
    cdef ob_window c
    cdef object arrays

    def __cinit__(self, origin, inverse_spread, sums, watch):
        self.arrays = fill_scaling(&self.c.scaling, origin, inverse_spread), sums, watch
        self.c.sums = <float *>data(sums, F4, 3 * len(origin))
        self.c.watch = <ob_watch *>data(watch, F8, sizeof(ob_watch) // 8)

    def add(self, array):
        """How many rows were taken, and how the next one ends the window: 0 if there is none."""
        cdef ob_rows rows = as_rows(array, self.c.scaling.features)
        cdef Scratch space = Scratch(2 * OB_PADDED(rows.width))
        cdef size_t taken
        cdef int ending
        with nogil:
            ending = loops.add_to_window(&self.c, rows, &taken, space.floats)
        return taken, ending


@cython.final
cdef class Codec:
    cdef ob_codec c
    cdef object arrays

    def __cinit__(self, centre, inverse_unit, haar, *, size_t n_bits, float clip, int rotation,
                  uint32_t variants, uint64_t seed, float fixed_dither, float relative_dither,
                  bint has_gain):
        if not n_bits or not variants:
            raise ValueError("a codec needs bits and rotations")
        self.arrays = fill_scaling(&self.c.scaling, centre, inverse_unit), haar
        self.c.n_bits, self.c.width = n_bits, max(self.c.scaling.features, n_bits)
        if rotation == OB_HAAR:
            self.c.haar = <float *>data(haar, F4, 2 * self.c.width * self.c.width)
        self.c.clip, self.c.rotation, self.c.variants, self.c.seed = clip, rotation, variants, seed
        self.c.fixed_dither, self.c.relative_dither = fixed_dither, relative_dither
        self.c.has_gain = has_gain

    def encode(self, array, uint64_t sequence):
        cdef ob_rows rows = as_rows(array, self.c.scaling.features)
        codes = empty(U1, rows.count, ob_code_size(&self.c))
        cdef void *out = cnp.PyArray_DATA(codes)
        cdef Scratch space = Scratch(2 * OB_PADDED(self.c.width))
        with nogil:
            if loops.encode(&self.c, rows, sequence, out, space.floats):
                raise OverflowError
        return codes

    def decode(self, amplitudes, stretch, shift, codes, variants, members, rows, lengths):
        """Fills the entries of `rows` and `lengths` that `members` names."""
        cdef size_t n = extent(codes, 0), stride = extent(codes, 1, ob_code_size(&self.c))
        cdef size_t count = len(members), features = self.c.scaling.features
        cdef ob_view view
        view.amplitudes = <float *>data(amplitudes, F4, 256)
        view.stretch, view.shift = <float *>data(stretch, F4, features), <float *>data(shift, F4, features)
        cdef void *bits = data(codes, U1, n * stride)
        cdef void *numbers = data(variants, I4, n)
        cdef void *chosen = indices_below(members, count, n)
        cdef void *out = data(rows, F4, n * features)
        cdef void *squares = data(lengths, F4, n)
        cdef Scratch space = Scratch(2 * OB_PADDED(self.c.width))
        with nogil:
            loops.decode(&self.c, &view, bits, stride, numbers, chosen, count, out, squares, space.floats)


@cython.final
cdef class Points:
    """Centres, to label float rows."""

    cdef ob_points c
    cdef object arrays

    def __cinit__(self, origin, inverse_unit, centres, norms):
        cdef size_t c, k = extent(centres, 0, 1), p = len(origin), n = OB_PADDED(p)
        cdef float *given = <float *>data(centres, F4, k * p)
        cdef Scratch padded = Scratch(OB_EIGHTS(k) * n), squares = Scratch(OB_EIGHTS(k))
        memcpy(squares.floats, data(norms, F4, k), 4 * k)
        for c in range(k):
            memcpy(padded.floats + c * n, given + c * p, 4 * p)
        self.arrays = fill_scaling(&self.c.scaling, origin, inverse_unit), padded, squares
        self.c.k, self.c.coordinates, self.c.norms = k, padded.floats, squares.floats

    def label(self, array, distances=None):
        """Each row's nearest centre. `distances`, if given, gets all the squared distances."""
        cdef ob_rows rows = as_rows(array, self.c.scaling.features)
        cdef void *table = NULL if distances is None else data(distances, F4, rows.count * self.c.k)
        labels = empty(I4, rows.count)
        cdef void *out = cnp.PyArray_DATA(labels)
        cdef Scratch space = self.scratch()
        with nogil:
            if loops.label_rows(&self.c, rows, out, table, space.floats):
                raise OverflowError
        return labels

    cdef Scratch scratch(self):
        return Scratch(3 * OB_PADDED(self.c.scaling.features) + 2 * OB_EIGHTS(self.c.k))


@cython.final
cdef class Targets:
    """Centres, to label the codes of one codec."""

    cdef ob_targets c
    cdef Codec codec
    cdef object arrays

    def __cinit__(self, Codec codec not None, centres, norms, amplitudes, energies):
        cdef size_t k = extent(centres, 0, 1), slots = codec.c.variants * OB_EIGHTS(k)
        cdef void *points = data(centres, F4, k * codec.c.scaling.features)
        cdef Scratch weights = Scratch(slots * OB_PADDED(codec.c.n_bits) // 4)
        cdef Scratch steps = Scratch(slots), totals = Scratch(slots), padded = Scratch(OB_EIGHTS(k))
        memcpy(padded.floats, data(norms, F4, k), 4 * k)
        self.codec, self.arrays = codec, (weights, steps, totals, padded, amplitudes, energies)
        self.c.k, self.c.weights, self.c.steps = k, <int8_t *>weights.floats, steps.floats
        self.c.totals, self.c.norms = <int32_t *>totals.floats, padded.floats
        self.c.amplitudes = <float *>data(amplitudes, F4, 256)
        self.c.energies = <float *>data(energies, F4, 256)
        cdef Scratch space = Scratch(2 * OB_PADDED(codec.c.width))
        with nogil:
            loops.rotate_centres(&codec.c, points, &self.c, space.floats)

    def label(self, codes, uint64_t sequence, distances=None):
        """As `Points.label`."""
        cdef size_t count = extent(codes, 0)
        cdef void *bits = data(codes, U1, count * ob_code_size(&self.codec.c))
        cdef void *table = NULL if distances is None else data(distances, F4, count * self.c.k)
        labels = empty(I4, count)
        cdef void *out = cnp.PyArray_DATA(labels)
        cdef Scratch nearest = Scratch(count), space = self.scratch()
        with nogil:
            loops.label_codes(&self.codec.c, &self.c, bits, count, sequence, out, nearest.floats,
                              table, space.floats)
        return labels

    cdef Scratch scratch(self):
        return Scratch(OB_EIGHTS(self.c.k) + OB_PADDED(self.codec.c.n_bits) // 32)


@cython.final
cdef class Intake:
    """Labels the codes of one calibration and absorbs them into a memory, up to the next refit."""

    cdef ob_memory m
    cdef ob_alarm *alarm
    cdef float *spreads
    cdef int32_t calibration
    cdef Targets targets
    cdef object memory, arrays
    cdef readonly bint is_due

    def __cinit__(self, memory, alarm, spreads, Targets targets not None, int32_t calibration):
        cdef cnp.ndarray slots = memory.slots
        codes, turns = memory.codes, memory.turns
        self.memory, self.targets, self.calibration = memory, targets, calibration
        self.arrays = slots, codes, turns, alarm, spreads
        self.m.k, self.m.recent, self.m.seed = targets.c.k, memory.n_recent, memory.seed
        self.m.capacity, self.m.growth = extent(codes, 0, self.m.recent + 1), memory.growth
        self.m.stride = extent(codes, 1, ob_code_size(&targets.codec.c))
        if not self.m.recent or <size_t>cnp.PyArray_ITEMSIZE(slots) != sizeof(ob_slot):
            raise ValueError("the slots are out of shape")
        self.m.slots = <ob_slot *>data(slots, cnp.NPY_VOID, self.m.capacity)
        self.m.codes = <uint8_t *>data(codes, U1, self.m.capacity * self.m.stride)
        self.m.counts = <int64_t *>data(turns, I8, 2 * self.m.k)
        self.m.cursors = self.m.counts + self.m.k
        self.alarm = <ob_alarm *>data(alarm, F8, sizeof(ob_alarm) // 8)
        self.spreads = <float *>data(spreads, F4, self.m.k)

    def learn(self, codes, uint64_t sequence):
        """The labels of the rows that were taken: all, unless a refit has fallen due."""
        cdef size_t count = extent(codes, 0)
        cdef uint8_t *bits = <uint8_t *>data(codes, U1, count * ob_code_size(&self.targets.codec.c))
        labels = empty(I4, count)
        cdef Scratch nearest = Scratch(count), space = self.targets.scratch()
        cdef int32_t *out = <int32_t *>cnp.PyArray_DATA(labels)
        return labels[: self.take(bits, count, sequence, out, nearest.floats, space.floats)]

    cdef Py_ssize_t take(self, uint8_t *codes, size_t count, uint64_t sequence, int32_t *labels,
                         float *nearest, float *space) except -1:
        cdef ob_codec *codec = &self.targets.codec.c
        cdef ob_slot row
        cdef size_t taken
        cdef PyThreadState *thread = NULL
        self.m.size, self.m.weight, row.number = self.memory.size, self.memory.weight, self.memory.n_rows
        if self.m.size > self.m.capacity:
            raise ValueError("the memory is out of shape")
        row.calibration, row.variant = self.calibration, sequence % codec.variants
        if count > 1:  # one row takes less time than handing over the GIL
            thread = PyEval_SaveThread()
        loops.label_codes(codec, &self.targets.c, codes, count, sequence, labels, nearest, NULL, space)
        taken = loops.absorb(&self.m, self.alarm, self.spreads, codes, count, ob_code_size(codec), row,
                             codec.variants, labels, nearest)
        if thread:
            PyEval_RestoreThread(thread)
        row.number += taken
        self.memory.size, self.memory.weight, self.memory.n_rows = self.m.size, self.m.weight, row.number
        self.is_due = row.number >= self.alarm.due
        return taken
