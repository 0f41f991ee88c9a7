# A source's rows against a baseline.

cdef extern from "../receiver/guard.h" nogil:
    enum: OB_AVERAGE_ROWS, OB_DEAD
    ctypedef struct ob_limits:
        double usual, spread, low, high, margin, average_low, average_high, average_margin
        double still, longest_still, longest_blank
    ctypedef struct ob_average:
        double value, excess
        int64_t has_drifted
    ctypedef struct ob_watched:
        double last, excess, still_at
        int64_t n_out, n_still, n_blank, n_drifted, is_out, is_dead, is_blamed
    ctypedef struct ob_verdict:
        int64_t trouble, regime, age
    ctypedef struct ob_guard:
        size_t n_regimes, n_features
        int64_t rows_to_alarm
        const ob_limits *limits
        const double *units
        ob_average *averages
        ob_watched *watched
        ob_verdict *verdict
    int ob_guard_row(const ob_guard *, const double *, double, int32_t *)

cdef ob_limits some_limits
cdef ob_average an_average
cdef ob_watched a_watched
cdef ob_verdict a_verdict
LIMITS = record_type(<ob_limits[:1]>&some_limits)
AVERAGE = record_type(<ob_average[:1]>&an_average)
WATCHED = record_type(<ob_watched[:1]>&a_watched)
VERDICT = record_type(<ob_verdict[:1]>&a_verdict)
AVERAGE_ROWS = OB_AVERAGE_ROWS


def guard_rows(guard, baseline, array, noises, units, found):
    """Returns the first row at which an alarm starts, changes or ends, or -1 once all are taken.

    `found` gets each row's regime and mark. A row whose noise is NaN is passed over.
    """
    cdef ob_guard g
    cdef size_t i, count = extent(array, 0), k = extent(baseline.limits, 0, 1), p = extent(baseline.limits, 1)
    g.n_regimes, g.n_features, g.rows_to_alarm = k, p, baseline.rows_to_alarm
    g.limits = <ob_limits *>records(baseline.limits, sizeof(ob_limits), k * p)
    g.averages = <ob_average *>records(guard.averages, sizeof(ob_average), k * p)
    g.watched = <ob_watched *>records(guard.watched, sizeof(ob_watched), p)
    g.verdict = <ob_verdict *>records(guard.verdict, sizeof(ob_verdict), 1)
    g.units = <double *>data(units, F8, p)
    if not 0 <= g.verdict.regime < <int64_t>k:
        raise ValueError("the guard is out of shape")
    cdef double *rows = <double *>data(array, F8, count * p)
    cdef double *noise = <double *>data(noises, F8, count)
    cdef int32_t *out = <int32_t *>data(found, I4, 2 * count)
    cdef bint is_news
    for i in range(count):
        is_news = noise[i] == noise[i] and ob_guard_row(&g, rows + i * p, noise[i], out + 2 * i + 1)
        out[2 * i] = g.verdict.regime
        if is_news:
            return i
    return -1
