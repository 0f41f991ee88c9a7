# Windows over raw readings, and labels with hindsight.

MOST_BANDS, LANES = OB_MOST_BANDS, OB_LANES


def slide(windower, plan, array, bint is_peeking):
    """The features of each window that ends among the rows; if peeking, of one at every row."""
    cdef ob_window_plan c
    cdef ob_windows w
    c.length, c.hop, c.size, c.n_bands = plan.length, plan.hop, plan.size, plan.n_bands
    w.plan, w.n_channels, w.stride = &c, len(windower.channels), extent(windower.ring, 1)
    w.head, w.countdown = windower.head, windower.countdown
    if not (0 < c.n_bands <= OB_MOST_BANDS and w.head < c.length <= c.size and w.countdown and c.hop
            and w.n_channels <= w.stride and w.stride % OB_LANES == 0):
        raise ValueError("the windows are out of shape")
    c.edges, c.taper = <uint32_t *>data(plan.edges, U4, c.n_bands + 1), <float *>data(plan.taper, F4, c.length)
    c.cosines = <float *>data(plan.cosines, F4, 3 * c.size // 4 + 1)
    w.ring = <double *>data(windower.ring, F8, c.length * w.stride)
    w.channels = <ob_channel *>records(windower.channels, sizeof(ob_channel), w.n_channels)
    cdef ob_rows rows = as_rows(array, w.n_channels)
    cdef size_t count = rows.count if is_peeking else (rows.count + c.hop - w.countdown) // c.hop if rows.count >= w.countdown else 0
    features = empty(F8, count, w.n_channels * (1 + c.n_bands))
    cdef void *out = cnp.PyArray_DATA(features)
    cdef Scratch space = Scratch(c.size * OB_LANES if count else 0)
    with nogil:
        loops.slide(&w, rows, is_peeking, space.floats, out)
    windower.head, windower.countdown = w.head, w.countdown
    return features


def best_path(costs, float penalty, lags=None):
    """The cheapest labels, if each change costs the penalty. `costs` is overwritten.

    With `lags`, each row is labelled by the rows so far alone, and they carry those on to the next call.
    """
    cdef size_t count = extent(costs, 0), k = extent(costs, 1, 1)
    cdef void *table = data(costs, F4, count * k)
    cdef bint has_hindsight = lags is None
    lags, labels = np.zeros(k, np.float32) if has_hindsight else lags, empty(I4, count)
    cdef void *past = data(lags, F4, k)
    cdef void *out = cnp.PyArray_DATA(labels)
    with nogil:
        loops.best_path(table, count, k, penalty, past, has_hindsight, out)
    return labels
