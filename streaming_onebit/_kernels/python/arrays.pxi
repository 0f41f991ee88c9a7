# Pointers into NumPy arrays, given only after a check of type and size.

cdef enum:
    F4 = cnp.NPY_FLOAT32
    F8 = cnp.NPY_FLOAT64
    I4 = cnp.NPY_INT32
    I8 = cnp.NPY_INT64
    U4 = cnp.NPY_UINT32
    U1 = cnp.NPY_UINT8


cdef void *data(cnp.ndarray array, int kind, size_t size) except NULL:
    if array is None or not cnp.PyArray_ISCARRAY_RO(array) or <size_t>cnp.PyArray_SIZE(array) != size:
        raise ValueError(f"a kernel needs a contiguous array of {size} entries")
    if not cnp.PyArray_EquivTypenums(cnp.PyArray_TYPE(array), kind):
        raise ValueError(f"a kernel was given an array of {array.dtype}")
    return cnp.PyArray_DATA(array)


cdef size_t extent(cnp.ndarray matrix, int axis, size_t least=0) except? 0:
    if matrix is None or cnp.PyArray_NDIM(matrix) != 2 or <size_t>cnp.PyArray_DIM(matrix, axis) < least:
        raise ValueError(f"a kernel needs a matrix of at least {least} along axis {axis}")
    return cnp.PyArray_DIM(matrix, axis)


cdef ob_rows as_rows(cnp.ndarray array, size_t width) except *:
    cdef ob_rows rows
    rows.count, rows.width = extent(array, 0), width
    rows.is_double = cnp.PyArray_TYPE(array) == F8
    rows.data = <char *>data(array, F8 if rows.is_double else F4, rows.count * width)
    return rows


cdef int32_t *indices_below(indices, size_t count, size_t limit) except NULL:
    cdef int32_t *entries = <int32_t *>data(indices, I4, count)
    cdef uint32_t highest = 0
    for i in range(count):
        highest = max(highest, <uint32_t>entries[i])
    if count and highest >= limit:
        raise ValueError(f"an index is not below {limit}")
    return entries


cdef cnp.ndarray empty(int kind, size_t count, Py_ssize_t width=-1):
    cdef cnp.npy_intp[2] shape = [count, width]
    return cnp.PyArray_EMPTY(1 if width < 0 else 2, shape, kind, 0)


@cython.final
cdef class Scratch:
    """Floats that start on a cache line, since loads that straddle two cost double."""

    cdef void *block
    cdef float *floats

    def __cinit__(self, size_t count):
        self.block = PyMem_Calloc(4 * count + 64, 1)
        if not self.block:
            raise MemoryError
        self.floats = <float *>((<size_t>self.block + 63) // 64 * 64)

    def __dealloc__(self):
        PyMem_Free(self.block)


cdef object fill_scaling(ob_scaling *scaling, centre, inverse_unit, size_t n_centres=1):
    """Returns what must be kept alive for as long as `scaling` is used."""
    cdef size_t j, n = len(inverse_unit)
    cdef int exponent
    cdef Scratch narrow = Scratch(2 * OB_PADDED(n))
    scaling.features = n
    scaling.centre, scaling.inverse_unit = <double *>data(centre, F8, n_centres * n), <double *>data(inverse_unit, F8, n)
    scaling.narrow_centre = scaling.narrow_inverse_unit = NULL
    # With a float for a centre and a power of two for a unit, floats round as doubles would.
    for j in range(n):
        if n_centres > 1 or fabs(scaling.centre[j]) > 1e18 or <float>scaling.centre[j] != scaling.centre[j]:
            return centre, inverse_unit
        if frexp(scaling.inverse_unit[j], &exponent) != 0.5 or not -60 < exponent < 60:
            return centre, inverse_unit
        narrow.floats[j], narrow.floats[OB_PADDED(n) + j] = scaling.centre[j], scaling.inverse_unit[j]
    scaling.narrow_centre, scaling.narrow_inverse_unit = narrow.floats, narrow.floats + OB_PADDED(n)
    return centre, inverse_unit, narrow
