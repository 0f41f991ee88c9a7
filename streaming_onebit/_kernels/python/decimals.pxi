# Cells of text to floats, where they are plain decimals. Python's own parser takes ten times as long.

cdef extern from "Python.h":
    const char *PyUnicode_AsUTF8AndSize(object, Py_ssize_t *) except NULL
    bint PyUnicode_IS_ASCII(object)
    double PyOS_string_to_double(const char *, char **, PyObject *) except? -1

cdef double[16] POWERS_OF_TEN = [10.0**i for i in range(16)]


cdef double plain_decimal(str cell) except? -1:
    """NaN unless it is digits with no more than a sign, a point and an exponent."""
    cdef Py_ssize_t length, n_digits = 0, point = -1
    if not PyUnicode_IS_ASCII(cell):
        return NAN
    cdef const char *start = PyUnicode_AsUTF8AndSize(cell, &length)
    cdef const char *at = start + (start[0] == b"-" or start[0] == b"+")
    cdef uint64_t digits = 0
    while b"0" <= at[0] <= b"9" or (at[0] == b"." and point < 0):
        if at[0] == b".":
            point = n_digits
        else:
            digits, n_digits = 10 * digits + (at[0] - 48), n_digits + 1
        at += 1
    if not n_digits:
        return NAN
    if at == start + length and n_digits < 16:  # both are exact, so their quotient is rounded rightly
        return (-1.0 if start[0] == b"-" else 1.0) * digits / POWERS_OF_TEN[n_digits - point if point >= 0 else 0]
    cdef char *end
    cdef double value = PyOS_string_to_double(start, &end, NULL)
    return value if end == start + length else NAN


def plain_decimals(cells):
    """Each cell's value; NaN for those that need a closer look."""
    values = empty(F8, len(cells))
    cdef double *out = <double *>cnp.PyArray_DATA(values)
    cdef Py_ssize_t i
    for i, cell in enumerate(tuple(cells)):
        out[i] = plain_decimal(<str?>cell)
    return values
