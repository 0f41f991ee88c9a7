# A calibration's numbers to the whole numbers that travel, and back: docs/packets.md.

cdef enum:
    STEPS_PER_UNIT = 8  # a rounder centre is cheaper to send, and adds only 0.1% to the noise
    MOST_OCTAVES = 500

MAX_OCTAVES = MOST_OCTAVES


cdef inline double held(double value, double low, double high) noexcept:
    return min(max(value, low), high)


cdef inline double eighths_of(double size) noexcept:
    return held(rint(8 * log2(size)), -8 * MOST_OCTAVES, 8 * MOST_OCTAVES)


cdef double[8] ROOTS_OF_TWO = [exp2(eighth / 8.0) for eighth in range(8)]


cdef inline double size_of(long eighths) noexcept:
    """exp2(eighths / 8), which would take longer than all the rest."""
    cdef uint64_t bits = <uint64_t>((eighths >> 3) + 1023) << 52
    cdef double power
    memcpy(&power, &bits, 8)
    return ROOTS_OF_TWO[eighths & 7] * power


def rounded_numbers(centres, scale, steps, long level):
    """The level that keeps every unit within range; the scales; all centres in one list; the steps, if any."""
    cdef size_t i, j, p = len(scale), n_centres = len(centres)
    cdef double *means = <double *>data(centres, F8, n_centres * p)
    cdef double *deviations = <double *>data(scale, F8, p)
    cdef double *sizes = <double *>data(steps, F8, p)
    cdef double eighths = 0, count, lowest = -MOST_OCTAVES, highest = MOST_OCTAVES
    cdef list scales = [None] * p, values = [None] * (n_centres * p), coarse = None
    for j in range(p):
        if deviations[j] > 0:
            eighths = eighths if j and deviations[j] == deviations[j - 1] else eighths_of(deviations[j])
            lowest, highest = max(lowest, -MOST_OCTAVES - (<long>eighths >> 3)), min(highest, MOST_OCTAVES + (-<long>eighths >> 3))
            scales[j] = <long>eighths
        if sizes[j] > 0:
            coarse = coarse or [None] * p
            coarse[j] = <long>eighths_of(sizes[j])
    level = <long>held(level, lowest, highest)
    for i in range(n_centres):
        for j in range(p):
            if scales[j] is None:
                values[i * p + j] = means[i * p + j]
            else:
                count = rint(means[i * p + j] / (size_of(<long>scales[j] + 8 * level) / STEPS_PER_UNIT))
                values[i * p + j] = <object><long>count if fabs(count) < 2**30 else int(count)
    return level, scales, values, coarse


def stated_numbers(list scales, list values, list coarse, int level, size_t n_centres):
    """Each feature's scale, unit, inverse unit and step; and the centres. The whole numbers must be in range."""
    cdef size_t i, j, p = len(scales)
    if <size_t>len(values) != n_centres * p or (coarse and <size_t>len(coarse) != p):
        raise ValueError("its scales, its steps and its centre do not match")
    arrays = empty(F8, p), empty(F8, p), empty(F8, p), empty(F8, p), empty(F8, n_centres, p)
    cdef double *out[5]
    cdef double unit, centre, largest = size_of(8 * (MOST_OCTAVES + 5))
    for i in range(5):
        out[i] = <double *>cnp.PyArray_DATA(arrays[i])
    for j in range(p):
        out[0][j] = 0 if scales[j] is None else size_of(scales[j])
        out[1][j] = unit = out[0][j] * size_of(8 * level)
        out[2][j], out[3][j] = ob_inverse(unit), size_of(coarse[j]) if coarse and coarse[j] is not None else 0
        for i in range(n_centres):
            try:
                centre = <double>values[i * p + j] * (unit / STEPS_PER_UNIT if unit > 0 else 1)
            except OverflowError:
                raise ValueError("its centre is out of range") from None
            if not (fabs(centre) <= largest and unit <= largest):
                raise ValueError("its centre or its scales are out of range")
            out[4][i * p + j] = centre
    return arrays
