# The receiver's loops, on the arrays of a State.

@cython.final
cdef class View:
    """A calibration in a model's order of features. Without a codec, it serves only to rescale."""

    cdef ob_view c
    cdef size_t features
    cdef object arrays

    def __cinit__(self, centre, unit, double deviations, double overlap, Codec codec=None, steps=None, where=None,
                  int32_t number=0):
        cdef size_t n_centres = 1 if codec is None else max(codec.c.n_anchors, 1)
        self.arrays, self.features = (centre, unit, codec, steps, where), len(unit)
        self.c.centre, self.c.unit = <double *>data(centre, F8, n_centres * self.features), <double *>data(unit, F8, self.features)
        self.c.deviations, self.c.overlap, self.c.number = deviations, overlap, number
        if codec is None:
            return
        self.c.codec, self.c.amplitudes, self.c.noises = &codec.c, codec.amplitudes, codec.noises
        self.c.steps = <double *>data(steps, F8, self.features)
        if where is not None:
            self.c.where = indices_below(where, self.features, codec.c.width)
        elif self.features != codec.c.scaling.features:
            raise ValueError("the view does not fit its codec")


@cython.final
cdef class Engine:
    """Good until one of the state's arrays is replaced."""

    cdef ob_model m
    cdef Scratch work, scores
    cdef View view  # that the model now looks through
    cdef object arrays

    def __cinit__(self, state, settings, uint64_t seed, metric):
        cdef ob_model *m = &self.m
        m.features, m.most_cells, m.capacity = len(state.origin), settings.n_cells, settings.capacity
        m.fewest_clusters, m.most_clusters = settings.fewest, settings.most
        m.is_symmetric, m.halflife, m.growth = settings.symmetric, settings.halflife, 2 ** (1 / settings.halflife)
        m.stride, m.code_size, m.seed = OB_STRIDE(m.features), extent(state.codes, 1), seed
        m.widest = max(m.features, 8 * m.code_size)
        if m.most_cells % 8 or not 0 < m.most_clusters < m.most_cells or m.capacity < 4:
            raise ValueError("the settings are out of range")
        cdef size_t per_cell = (m.most_cells + 1) * m.stride, per_cluster = OB_EIGHTS(m.most_clusters) * m.stride
        self.arrays = [*vars(state).values(), metric]
        m.clock = <ob_clock *>records(state.clock, sizeof(ob_clock), 1)
        m.origin, m.unit = <double *>data(state.origin, F8, m.features), <double *>data(state.unit, F8, m.features)
        m.cells = <ob_cell *>records(state.cells, sizeof(ob_cell), m.most_cells + 1)
        m.means, m.variances = <float *>data(state.means, F4, per_cell), <float *>data(state.variances, F4, per_cell)
        m.distances = <float *>data(state.distances, F4, m.most_cells * m.most_cells)
        m.clusters = <ob_cluster *>records(state.clusters, sizeof(ob_cluster), m.most_clusters)
        m.centres, m.recents = <float *>data(state.centres, F4, per_cluster), <float *>data(state.recents, F4, per_cluster)
        m.moves = <float *>data(state.moves, F4, m.stride)
        m.events = <ob_event *>records(state.events, sizeof(ob_event), OB_EVENTS)
        m.slots = <ob_slot *>records(state.slots, sizeof(ob_slot), m.capacity)
        m.codes = <uint8_t *>data(state.codes, U1, m.capacity * m.code_size)
        m.centre_codes = <uint8_t *>data(state.centre_codes, U1, OB_VARIANTS * m.most_clusters * m.code_size)
        if metric is not None:
            m.n_axes = extent(metric.axes, 0, 1)
            m.axes = <float *>data(metric.axes, F4, m.n_axes * m.stride)
            m.cell_variances = <float *>data(metric.variances, F4, m.clock.n_cells * axis_stride(m))
            m.reaches = <float *>data(metric.reaches, F4, m.clock.n_cells * axis_stride(m))
        self.work = Scratch(ob_lay_out(m, NULL) // 4)
        self.scores = Scratch(3 * m.stride + 3 * OB_EIGHTS(m.most_clusters))
        ob_lay_out(m, <char *>self.work.floats)
        for j in range(m.features):
            m.inverse_unit[j] = ob_inverse(m.unit[j])
        for j in range(<size_t>m.clock.n_cells):
            m.lightness[j] = 1 / m.cells[j].weight
        if m.n_axes:
            loops.place_cells(m)

    @property
    def n_rows(self):
        return self.m.clock.n_rows

    @property
    def n_events(self):
        return self.m.clock.n_events

    @property
    def unknown_from(self):
        """A squared distance."""
        return unknown_from(&self.m)

    @property
    def rows_to_alarm(self):
        return rows_to_alarm(&self.m)

    @property
    def is_due(self):
        return is_restart_due(&self.m)

    cdef int look_through(self, View view) except -1:
        if view is None:
            raise ValueError("there is no view")
        if view is not self.view:
            if view.features != self.m.features or not view.c.codec:
                raise ValueError("the view does not fit the model")
            loops.look_through(&self.m, &view.c)
            self.view = view

    cdef int check_room(self, View view) except -1:
        if not view.c.codec or ob_code_size(view.c.codec) > self.m.code_size or view.c.codec.width > self.m.widest:
            raise ValueError("the codes do not fit the memory")

    cdef ob_source source_of(self, track) except *:
        cdef size_t room = OB_STRIDE(self.m.most_clusters)
        cdef float *rows = <float *>data(track.visits, F4, 3 * room)
        return ob_source(<ob_track *>records(track.summary, sizeof(ob_track), 1), rows, rows + room, rows + 2 * room)

    def learn(self, View view not None, track, codes, uint64_t sequence, distances=None):
        """Each code's id, given before it is learned. It stops early if a restart falls due.

        `distances`, if given, gets their squared distances.
        """
        self.check_room(view)
        self.look_through(view)
        cdef size_t count = extent(codes, 0)
        cdef void *bits = data(codes, U1, count * ob_code_size(view.c.codec))
        cdef ob_source source = self.source_of(track)
        ids = empty(I8, count)
        cdef void *out = cnp.PyArray_DATA(ids)
        cdef void *far = NULL if distances is None else data(distances, F4, count)
        with nogil:
            count = loops.learn(&self.m, &view.c, source, bits, count, sequence, out, far)
        return ids if count == len(ids) else ids[:count]

    def decode(self, View view not None, codes, variants):
        """Each code's row, and the squared length that its noise is expected to have."""
        self.look_through(view)
        cdef size_t count = extent(codes, 0), stride = extent(codes, 1, ob_code_size(view.c.codec))
        rows, noises = empty(F4, count, self.m.features), empty(F4, count)
        cdef Scratch space = Scratch(2 * OB_PADDED(view.c.codec.width))
        loops.decode_all(&self.m, &view.c, data(codes, U1, count * stride), count, stride,
                         data(variants, U1, count), cnp.PyArray_DATA(rows), cnp.PyArray_DATA(noises), space.floats)
        return rows, noises

    cdef object scale(self, ob_scaling *scaling, bint is_decoded):
        cdef size_t n = self.m.features
        origin, inverse_unit = np.zeros(n), np.ones(n)
        if not is_decoded:
            memcpy(cnp.PyArray_DATA(origin), self.m.origin, 8 * n)
            memcpy(cnp.PyArray_DATA(inverse_unit), self.m.inverse_unit, 8 * n)
        return fill_scaling(scaling, origin, inverse_unit)

    def weigh(self, array, costs=None, bint is_decoded=False, noises=None):
        """For a model from labels: each row's regime and squared distance. `noises` must be those that
        `decode` gave last."""
        cdef ob_rows rows = as_rows(array, self.m.features)
        cdef void *table = NULL if costs is None else data(costs, F4, rows.count * self.m.clock.n_clusters)
        cdef void *noise = NULL if noises is None else data(noises, F4, rows.count)
        cdef ob_scaling scaling
        if not self.m.n_axes:
            raise ValueError("the model is not from labels")
        kept, labels, distances = self.scale(&scaling, is_decoded), empty(I4, rows.count), empty(F4, rows.count)
        if loops.weigh_rows(&self.m, &scaling, rows, noise, cnp.PyArray_DATA(labels), cnp.PyArray_DATA(distances), table):
            raise OverflowError
        return labels, distances

    def label(self, array, distances=None, bint is_decoded=False):
        """Each row's nearest centre. `distances`, if given, gets all the squared distances."""
        if self.m.n_axes:
            return self.weigh(array, distances, is_decoded)[0]
        cdef ob_rows rows = as_rows(array, self.m.features)
        cdef void *table = NULL if distances is None else data(distances, F4, rows.count * self.m.clock.n_clusters)
        cdef ob_scaling scaling
        kept, labels = self.scale(&scaling, is_decoded), empty(I4, rows.count)
        cdef void *out = cnp.PyArray_DATA(labels)
        cdef Scratch space = Scratch(3 * self.m.stride + 3 * OB_EIGHTS(self.m.most_clusters))
        with nogil:
            if loops.label_rows(&self.m, &scaling, rows, out, table, space.floats):
                raise OverflowError
        return labels

    cdef int64_t id_of(self, double *row) noexcept:
        cdef ob_scaling scaling = ob_scaling(self.m.features, self.m.origin, self.m.inverse_unit, NULL, NULL)
        cdef int32_t label
        cdef float distance
        cdef ob_rows rows = ob_rows(<char *>row, 1, self.m.features, True)
        if self.m.n_axes:
            loops.weigh_rows(&self.m, &scaling, rows, NULL, &label, &distance, NULL)
        else:
            loops.label_rows(&self.m, &scaling, rows, &label, NULL, self.scores.floats)
        return self.m.clusters[label].id

    def deposit(self, cells, means, variances):
        cdef size_t count = len(cells), size = count * self.m.features
        cdef ob_cell *given = <ob_cell *>records(cells, sizeof(ob_cell), count)
        if any(not 0 <= cluster < self.m.clock.n_clusters for cluster in cells["cluster"]):
            raise ValueError("a cell's cluster is out of range")
        loops.deposit(&self.m, given, data(means, F4, size), data(variances, F4, size), count)

    def remeasure(self):
        """After the cells were set from outside."""
        loops.remeasure(&self.m)

    def rescale(self, View view not None):
        if view.features != self.m.features:
            raise ValueError("the view does not fit the model")
        loops.rescale(&self.m, &view.c)
        self.view = None

    def try_steps(self, size_t n_splits, int n_steps):
        """The cells' labels after spectral splits and power steps, and the hollowed matrix. For the tests."""
        cdef size_t room = self.m.most_cells, n = self.m.clock.n_cells
        labels, hollow = empty(I4, room), empty(F4, room, room)
        loops.try_steps(&self.m, n_splits, n_steps, cnp.PyArray_DATA(labels))
        memcpy(cnp.PyArray_DATA(hollow), self.m.hollow, 4 * room * room)
        return labels[:n], hollow[:n, :n]

    def regroup(self, int rounds):
        if not self.m.clock.n_cells:
            return
        with nogil:
            loops.regroup(&self.m, rounds)
