# cython: language_level=3, boundscheck=False, wraparound=False
"""Checks the type and size of each array, then calls a C loop without the GIL."""

cimport numpy as cnp
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from cpython.object cimport PyObject
from cpython.dict cimport PyDict_Next
from cpython.float cimport PyFloat_AS_DOUBLE
from libc.math cimport NAN, fabs
from libc.stdint cimport int8_t, int32_t, int64_t, uint8_t, uint32_t, uint64_t

import os

import numpy as np

cnp.import_array()

cdef extern from "loops.h" nogil:
    ctypedef struct ob_codec:
        size_t features, width, n_bits
        const double *centre
        const double *inverse_unit
        float clip, fixed_dither, relative_dither
        int rotation, has_gain
        const float *haar
        uint32_t variants
        uint64_t seed
    ctypedef struct ob_rows:
        const char *data
        size_t count, width
        int is_double
    ctypedef struct ob_watch:
        double rows, due
    ctypedef struct ob_targets:
        int8_t *weights
        float *steps
        int32_t *totals
        const float *norms
        const float *amplitudes
        const float *energies
    ctypedef struct ob_slot:
        int64_t number
        int32_t calibration, variant, unused
    ctypedef struct ob_memory:
        ob_slot *slots
        uint8_t *codes
        int64_t *counts
        int64_t *cursors
        size_t size, capacity, recent, stride, k
        double weight, growth
        uint64_t seed
    ctypedef struct ob_alarm:
        double due
    ctypedef struct ob_loops:
        size_t (*first_beyond)(ob_rows, double) noexcept nogil
        size_t (*add_to_window)(ob_rows, void *, void *, void *, void *, void *) noexcept nogil
        void (*encode)(ob_codec *, ob_rows, uint64_t, void *, void *) noexcept nogil
        void (*decode)(ob_codec *, void *, size_t, size_t, void *, void *, void *, void *, void *,
                       void *) noexcept nogil
        void (*label_rows)(ob_rows, void *, void *, void *, void *, size_t, void *, void *,
                           void *) noexcept nogil
        void (*rotate_centres)(ob_codec *, void *, size_t, ob_targets *, void *) noexcept nogil
        void (*label_codes)(ob_codec *, ob_targets *, size_t, void *, size_t, uint64_t, void *,
                            void *, void *, void *) noexcept nogil
        void (*signs_times)(void *, size_t, size_t, void *, void *) noexcept nogil
        void (*signs_weighted)(void *, size_t, size_t, void *, void *) noexcept nogil
        size_t (*absorb)(ob_memory *, ob_alarm *, void *, void *, size_t, size_t, ob_slot, uint32_t,
                         void *, void *) noexcept nogil
        void (*grow_cells)(void *, void *, size_t, size_t, size_t, size_t, void *, size_t, size_t,
                           void *, void *) noexcept nogil
    enum: OB_HAAR
    size_t OB_PADDED(size_t)
    size_t OB_FOURS(size_t)
    size_t ob_code_size(ob_codec *)
    const ob_loops *ob_portable_loops()
    const ob_loops *ob_avx2_loops()

cdef enum:
    F4 = cnp.NPY_FLOAT32
    F8 = cnp.NPY_FLOAT64
    I1 = cnp.NPY_INT8
    I4 = cnp.NPY_INT32
    I8 = cnp.NPY_INT64
    U1 = cnp.NPY_UINT8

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


cdef void *data(cnp.ndarray array, int kind, size_t size) except NULL:
    if array is None or not cnp.PyArray_ISCARRAY_RO(array) or <size_t>cnp.PyArray_SIZE(array) != size:
        raise ValueError(f"a kernel needs a contiguous array of {size} entries")
    if not cnp.PyArray_EquivTypenums(cnp.PyArray_TYPE(array), kind):
        raise ValueError(f"a kernel was given an array of {array.dtype}")
    return cnp.PyArray_DATA(array)


cdef size_t extent(cnp.ndarray matrix, int axis) except? 0:
    if matrix is None or cnp.PyArray_NDIM(matrix) != 2:
        raise ValueError("a kernel needs a matrix")
    return cnp.PyArray_DIM(matrix, axis)


cdef ob_rows as_rows(cnp.ndarray array) except *:
    cdef ob_rows rows
    rows.count, rows.width = extent(array, 0), extent(array, 1)
    rows.is_double = cnp.PyArray_TYPE(array) == F8
    rows.data = <char *>data(array, F8 if rows.is_double else F4, rows.count * rows.width)
    return rows


cdef cnp.ndarray empty(int kind, size_t count, Py_ssize_t width=-1):
    cdef cnp.npy_intp[2] shape = [count, width]
    return cnp.PyArray_EMPTY(1 if width < 0 else 2, shape, kind, 0)


cdef void *scratch(size_t floats) except NULL:
    cdef void *space = PyMem_Malloc(4 * floats + 1)
    if not space:
        raise MemoryError
    return space


def first_beyond(array, double limit):
    cdef ob_rows rows = as_rows(array)
    cdef size_t index
    with nogil:
        index = loops.first_beyond(rows, limit)
    return index


def add_to_window(array, origin, inverse_spread, window, watch):
    cdef ob_rows rows = as_rows(array)
    cdef void *origins = data(origin, F8, rows.width)
    cdef void *inverses = data(inverse_spread, F8, rows.width)
    cdef void *sums = data(window, F4, 3 * rows.width)
    cdef ob_watch *state = <ob_watch *>data(watch, F8, sizeof(ob_watch) // 8)
    cdef void *space = scratch(rows.width)
    cdef size_t taken
    with nogil:
        taken = loops.add_to_window(rows, origins, inverses, sums, state, space)
    PyMem_Free(space)
    return taken, state.rows >= state.due


def label_rows(array, origin, inverse_unit, centres, norms, distances=None):
    cdef ob_rows rows = as_rows(array)
    cdef size_t k = max(extent(centres, 0), 1)
    cdef void *origins = data(origin, F8, rows.width)
    cdef void *inverses = data(inverse_unit, F8, rows.width)
    cdef void *points = data(centres, F4, k * rows.width)
    cdef void *squares = data(norms, F4, k)
    cdef void *table = NULL if distances is None else data(distances, F4, rows.count * k)
    labels = empty(I4, rows.count)
    cdef void *out = cnp.PyArray_DATA(labels)
    cdef void *space = scratch(2 * rows.width + k)
    with nogil:
        loops.label_rows(rows, origins, inverses, points, squares, k, out, table, space)
    PyMem_Free(space)
    return labels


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


cdef int32_t *labels_below(labels, size_t count, size_t k) except NULL:
    cdef int32_t *entries = <int32_t *>data(labels, I4, count)
    cdef uint32_t highest = 0
    for i in range(count):
        highest = max(highest, <uint32_t>entries[i])
    if highest >= k:
        raise ValueError(f"a label is not below {k}")
    return entries


def grow_cells(points, weights, labels, size_t given, draws, size_t steps):
    cdef size_t d = extent(points, 0), n = extent(points, 1)
    cdef size_t k = given + extent(draws, 0), tries = extent(draws, 1)
    if not n:
        raise ValueError("there are no points")
    cdef void *coordinates = data(points, F4, d * n)
    cdef void *masses = data(weights, F4, n)
    cdef void *uniform = data(draws, F8, (k - given) * tries)
    cells = np.array(labels, np.int32)
    cdef void *out = labels_below(cells, n, given)
    cdef void *space = scratch(3 * n + k * (d + 1))
    with nogil:
        loops.grow_cells(coordinates, masses, n, d, given, k, uniform, tries, steps, out, space)
    PyMem_Free(space)
    return cells


def absorb(memory, alarm, spreads, Codec codec not None, int32_t calibration, uint64_t sequence,
           codes, labels, nearest):
    cdef ob_memory m
    cdef ob_slot row
    cdef size_t count = extent(codes, 0), size = extent(codes, 1), taken
    store = memory.codes
    m.capacity, m.stride, m.k = extent(store, 0), extent(store, 1), len(spreads)
    m.size, m.recent, m.seed = memory.size, memory.n_recent, memory.seed
    m.weight, m.growth = memory.weight, memory.growth
    if not 0 < m.recent < m.capacity or m.size > m.capacity or size > m.stride:
        raise ValueError("the memory is out of shape")
    cdef cnp.ndarray slots = memory.slots
    m.slots = <ob_slot *>data(slots, cnp.NPY_VOID, m.capacity)
    if cnp.PyArray_ITEMSIZE(slots) != sizeof(ob_slot):
        raise ValueError("the slots are out of shape")
    m.codes = <uint8_t *>data(store, U1, m.capacity * m.stride)
    turns = memory.turns
    m.counts = <int64_t *>data(turns, I8, 2 * m.k)
    m.cursors = m.counts + m.k
    row.number, row.calibration, row.unused = memory.n_rows, calibration, 0
    row.variant = sequence % codec.c.variants
    cdef ob_alarm *state = <ob_alarm *>data(alarm, F8, sizeof(ob_alarm) // 8)
    cdef void *usual = data(spreads, F4, m.k)
    cdef void *bits = data(codes, U1, count * size)
    cdef void *clusters = labels_below(labels, count, m.k)
    cdef void *best = data(nearest, F4, count)
    with nogil:
        taken = loops.absorb(&m, state, usual, bits, count, size, row, codec.c.variants, clusters, best)
    memory.size, memory.weight, memory.n_rows = m.size, m.weight, row.number + taken
    return taken, row.number + <int64_t>taken >= state.due


cdef class Codec:
    cdef ob_codec c
    cdef object arrays

    def __cinit__(self, centre, inverse_unit, haar, *, size_t n_bits, float clip, int rotation,
                  uint32_t variants, uint64_t seed, float fixed_dither, float relative_dither,
                  bint has_gain):
        if not n_bits or not variants:
            raise ValueError("a codec needs bits and rotations")
        self.arrays = centre, inverse_unit, haar
        self.c.features, self.c.n_bits, self.c.width = len(centre), n_bits, max(len(centre), n_bits)
        self.c.centre = <double *>data(centre, F8, self.c.features)
        self.c.inverse_unit = <double *>data(inverse_unit, F8, self.c.features)
        if rotation == OB_HAAR:
            self.c.haar = <float *>data(haar, F4, 2 * self.c.width * self.c.width)
        self.c.clip, self.c.rotation, self.c.variants, self.c.seed = clip, rotation, variants, seed
        self.c.fixed_dither, self.c.relative_dither = fixed_dither, relative_dither
        self.c.has_gain = has_gain

    def encode(self, array, uint64_t sequence):
        cdef ob_rows rows = as_rows(array)
        if rows.width != self.c.features:
            raise ValueError("the rows are not as wide as the codec")
        codes = empty(U1, rows.count, ob_code_size(&self.c))
        cdef void *out = cnp.PyArray_DATA(codes)
        cdef void *space = scratch(2 * OB_PADDED(self.c.width))
        with nogil:
            loops.encode(&self.c, rows, sequence, out, space)
        PyMem_Free(space)
        return codes

    def decode(self, codes, variants, amplitudes, stretch, shift):
        cdef size_t count = extent(codes, 0), stride = max(extent(codes, 1), ob_code_size(&self.c))
        cdef void *bits = data(codes, U1, count * stride)
        cdef void *numbers = data(variants, I4, count)
        cdef void *table = data(amplitudes, F4, 256)
        cdef void *stretches = data(stretch, F4, self.c.features)
        cdef void *shifts = data(shift, F4, self.c.features)
        rows = empty(F4, count, self.c.features)
        cdef void *out = cnp.PyArray_DATA(rows)
        cdef void *space = scratch(2 * OB_PADDED(self.c.width))
        with nogil:
            loops.decode(&self.c, bits, count, stride, numbers, table, stretches, shifts, out, space)
        PyMem_Free(space)
        return rows


cdef class Targets:
    cdef ob_targets t
    cdef Codec codec
    cdef size_t k
    cdef object arrays

    def __cinit__(self, Codec codec not None, centres, norms, amplitudes, energies):
        self.codec, self.k = codec, max(extent(centres, 0), 1)
        cdef void *points = data(centres, F4, self.k * codec.c.features)
        cdef size_t slots = codec.c.variants * OB_FOURS(self.k), n = OB_PADDED(codec.c.n_bits)
        weights, steps, totals = np.zeros(slots * n, "i1"), np.zeros(slots, "f4"), np.zeros(slots, "i4")
        padded = np.zeros(OB_FOURS(self.k), "f4")
        padded[: self.k] = norms
        self.arrays = weights, steps, totals, padded, amplitudes, energies
        self.t.weights = <int8_t *>data(weights, I1, slots * n)
        self.t.steps, self.t.totals = <float *>data(steps, F4, slots), <int32_t *>data(totals, I4, slots)
        self.t.norms = <float *>data(padded, F4, OB_FOURS(self.k))
        self.t.amplitudes = <float *>data(amplitudes, F4, 256)
        self.t.energies = <float *>data(energies, F4, 256)
        cdef void *space = scratch(2 * OB_PADDED(codec.c.width))
        with nogil:
            loops.rotate_centres(&codec.c, points, self.k, &self.t, space)
        PyMem_Free(space)

    def label(self, codes, uint64_t sequence, distances=None):
        cdef size_t count = extent(codes, 0)
        cdef void *bits = data(codes, U1, count * ob_code_size(&self.codec.c))
        cdef void *table = NULL if distances is None else data(distances, F4, count * self.k)
        labels, nearest = empty(I4, count), empty(F4, count)
        cdef void *out = cnp.PyArray_DATA(labels)
        cdef void *best = cnp.PyArray_DATA(nearest)
        cdef void *space = scratch(OB_FOURS(self.k) + OB_PADDED(self.codec.c.n_bits) // 4)
        with nogil:
            loops.label_codes(&self.codec.c, &self.t, self.k, bits, count, sequence, out, best, table, space)
        PyMem_Free(space)
        return labels, nearest


cdef class DictReader:
    """Reads a dict of plain numbers. Keys that come in the last row's order are not hashed."""

    cdef dict slots
    cdef list last_keys, last_slots
    cdef double limit

    def __cinit__(self, features, double limit):
        self.slots = {feature: slot for slot, feature in enumerate(features)}
        self.last_keys, self.last_slots = list(self.slots), list(self.slots.values())
        self.limit = limit
        if len(self.slots) != len(features):
            raise ValueError("features repeat")

    def read(self, x):
        """One row, or None if `x` holds anything unusual."""
        cdef Py_ssize_t position = 0, i = 0, j, width = len(self.slots)
        cdef PyObject *key
        cdef PyObject *value
        cdef double number
        if type(x) is not dict or not 0 < len(<dict>x) <= width:
            return None
        row = empty(F8, 1, width)
        cdef double *out = <double *>cnp.PyArray_DATA(row)
        for j in range(width):
            out[j] = NAN
        while i < width and PyDict_Next(x, &position, &key, &value):
            if type(<object>value) is float:
                number = PyFloat_AS_DOUBLE(<object>value)
            elif type(<object>value) is int and -(2**62) < <object>value < 2**62:
                number = <object>value
            elif isinstance(<object>value, cnp.floating):
                number = <object>value
            else:
                return None
            if fabs(number) > self.limit:
                return None
            if key != <PyObject *>self.last_keys[i]:
                slot = self.slots.get(<object>key)
                if slot is None:
                    return None
                self.last_keys[i], self.last_slots[i] = <object>key, slot
            out[<Py_ssize_t>self.last_slots[i]] = number
            i += 1
        return row
