# The finder's loops. They have one form for all processors.

cdef extern from "../finder/blocks.h" nogil:
    void ob_mark_steps(const float *, size_t, size_t, float, float, uint8_t *)
    void ob_block_moments(const float *, const int64_t *, size_t, float *, float *)

cdef extern from "../finder/modes.h" nogil:
    enum: OB_MOST_MODES
    ctypedef struct ob_running:
        const double *weights
        const double *sums
        const double *squares
    size_t ob_modes(ob_running, size_t, double, double, double, double *)


def block_moments(signals, size_t longest, floors, least_steps):
    """For (p, n) signals: the edges of m blocks, and their (p, m) means and variances."""
    cdef size_t j, p = extent(signals, 0), n = extent(signals, 1, 1)
    cdef float *values = <float *>data(signals, F4, p * n)
    cdef float *lows = <float *>data(floors, F4, p)
    cdef float *steps = <float *>data(least_steps, F4, p)
    is_start = np.zeros(n + 1, np.uint8)
    cdef uint8_t *marks = <uint8_t *>data(is_start, U1, n + 1)
    marks[0] = marks[n] = 1
    with nogil:
        for j in range(p):
            ob_mark_steps(values + j * n, n, max(longest, 1), lows[j], steps[j], marks)
    edges = np.flatnonzero(is_start).astype(np.int64)
    cdef size_t m = len(edges) - 1
    means, variances = empty(F4, p, m), empty(F4, p, m)
    for j in range(p):
        ob_block_moments(values + j * n, <int64_t *>cnp.PyArray_DATA(edges), m,
                         <float *>cnp.PyArray_DATA(means) + j * m, <float *>cnp.PyArray_DATA(variances) + j * m)
    return edges, means, variances


def neighbouring_modes(values, variances, lengths, noises, double least_separation, double least_rows):
    """Among each signal's blocks, which may be NaN: (signal, lower mean, upper mean, separation) for each two.

    The `least_rows`-th value from each end stands for those beyond it, which may be glitches.
    """
    cdef size_t i, j, at, count, low, high, p = extent(values, 0), n = extent(values, 1, 1)
    cdef float *x = <float *>data(values, F4, p * n)
    cdef float *spread = <float *>data(variances, F4, p * n)
    cdef float *weight = <float *>data(lengths, F4, n)
    cdef float *noise = <float *>data(noises, F4, p)
    running, pairs, found = np.zeros((3, n + 1)), np.zeros((OB_MOST_MODES, 3)), []
    cdef double *w = <double *>cnp.PyArray_DATA(running)
    cdef double *s = w + n + 1
    cdef double *q = s + n + 1
    cdef double value, middle
    cdef int64_t *order
    for j in range(p):
        ranks = values[j].argsort().astype(np.int64, copy=False)  # gaps come last
        order, count = <int64_t *>cnp.PyArray_DATA(ranks), 0
        while count < n and x[order[count]] == x[order[count]]:
            w[count + 1] = w[count] + weight[order[count]]
            count += 1
        if w[count] >= 2 * least_rows > 0:
            low, high, middle = 0, count - 1, x[order[count // 2]]
            while w[low + 1] < least_rows:
                low += 1
            while w[count] - w[high] < least_rows:
                high -= 1
            for i in range(count):
                at, value = order[i], x[order[min(max(i, low), high)]] - middle
                s[i + 1] = s[i] + weight[at] * value
                q[i + 1] = q[i] + weight[at] * (value * value + spread[at])
            count = ob_modes(ob_running(w, s, q), count, noise[j], least_separation, least_rows,
                             <double *>cnp.PyArray_DATA(pairs))
            found += [(j, a + middle, b + middle, d) for a, b, d in pairs[:count].tolist()]
        x, spread = x + n, spread + n
    return found
