# A calibration's numbers to the whole numbers that travel, and back: docs/packets.md.

cdef enum:
    STEPS_PER_UNIT = 8  # a rounder centre is cheaper to send, and adds only 0.1% to the noise
    MOST_OCTAVES = 500

MAX_OCTAVES = MOST_OCTAVES


cdef inline double held(double value, double low, double high) noexcept:
    return min(max(value, low), high)


def rounded_numbers(centres, scale, long level):
    """The level that keeps every unit within range, then the list of scales, then all centres in one list."""
    cdef size_t i, j, p = len(scale), count = len(centres) * p
    cdef double *means = <double *>data(centres, F8, count)
    cdef double *deviations = <double *>data(scale, F8, p)
    cdef double eighths, lowest = -MOST_OCTAVES, highest = MOST_OCTAVES
    cdef list scales = [None] * p, values = [None] * count
    for j in range(p):
        if deviations[j] > 0:
            eighths = held(rint(8 * log2(deviations[j])), -8 * MOST_OCTAVES, 8 * MOST_OCTAVES)
            lowest = max(lowest, -MOST_OCTAVES - floor(eighths / 8))
            highest = min(highest, MOST_OCTAVES - ceil(eighths / 8))
            scales[j] = <long>eighths
    level = <long>held(level, lowest, highest)
    for i in range(count):
        j = i % p
        if scales[j] is None:
            values[i] = means[i]
        else:
            values[i] = int(rint(means[i] / (exp2(<double>scales[j] / 8 + level) / STEPS_PER_UNIT)))
    return level, scales, values


def stated_numbers(list scales, list values, int level, size_t n_centres):
    """Each feature's scale, unit and inverse unit, then the centres, as the rows of one array."""
    cdef size_t i, j, p = len(scales)
    if <size_t>len(values) != n_centres * p:
        raise ValueError("its scales and its centre do not match")
    numbers = empty(F8, 3 + n_centres, p)
    cdef double *out = <double *>cnp.PyArray_DATA(numbers)
    cdef double unit, centre, largest = ldexp(1, MOST_OCTAVES + 5)
    for j in range(p):
        out[j] = 0 if scales[j] is None else exp2(<double>scales[j] / 8)
        unit = ldexp(out[j], level)
        out[p + j], out[2 * p + j] = unit, ob_inverse(unit)
        for i in range(n_centres):
            try:
                centre = <double>values[i * p + j] * (unit / STEPS_PER_UNIT if unit > 0 else 1)
            except OverflowError:
                raise ValueError("its centre is out of range") from None
            if not (fabs(centre) <= largest and unit <= largest):
                raise ValueError("its centre or its scales are out of range")
            out[(3 + i) * p + j] = centre
    return numbers
