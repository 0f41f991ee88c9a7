# The same loops for one dict at a time, where building arrays would cost more than the work.

cdef object int64 = np.int64

REFUSED = "refused"  # the dict holds something unusual, and nothing has changed
RENEW = "renew"  # the moments have learned `row`, which needs a new calibration
RESTART = "restart"  # the row is learned, and the paper's model is due to restart


class Completed(dict):
    """A row with its zeros written out. `counts` holds the keys that were zero before they came."""


cdef object completed_type = Completed


cdef bint is_small_integer(value) except -1:
    return (isinstance(value, int) or type(value) is int64) and -(2**62) < value < 2**62


cdef inline bint is_same_name(PyObject *key, PyObject *other) except -1:
    """A parser makes its keys anew for each row, and comparing them is quicker than hashing."""
    if key.ob_type != other.ob_type:
        return False
    if key.ob_type == <PyTypeObject *>str:
        return <str>key == <str>other
    return key.ob_type == <PyTypeObject *>int and <object>key == <object>other


@cython.final
cdef class DictReader:
    """Reads a dict of plain numbers. Keys that come in the last row's order are not hashed."""

    cdef dict slots
    cdef list last_keys
    cdef cnp.ndarray last_slots
    cdef size_t width

    def __cinit__(self, features):
        self.slots = {feature: slot for slot, feature in enumerate(features)}
        self.last_keys, self.last_slots = list(self.slots), np.arange(len(features), dtype="i4")
        self.width = len(features)
        if len(self.slots) != len(features):
            raise ValueError("features repeat")

    def read(self, x, bint may_lack_keys):
        """One row, or None if `x` holds anything unusual."""
        row = empty(F8, 1, self.width)
        return row if self.fill(x, may_lack_keys, <double *>cnp.PyArray_DATA(row)) else None

    cdef int fill(self, x, bint may_lack_keys, double *out) except -1:
        cdef Py_ssize_t position = 0
        cdef size_t i = 0, j
        cdef PyObject *key
        cdef PyObject *value
        cdef double number
        cdef int32_t *last_slots = <int32_t *>cnp.PyArray_DATA(self.last_slots)
        if not (type(x) is dict or type(x) is completed_type) or not 0 < <size_t>len(<dict>x) <= self.width:
            return False
        if <size_t>len(<dict>x) < self.width:
            if not may_lack_keys:
                return False
            for j in range(self.width):
                out[j] = NAN
        while i < self.width and PyDict_Next(x, &position, &key, &value):
            if value.ob_type == <PyTypeObject *>float:
                number = PyFloat_AS_DOUBLE(<object>value)
            elif <object>value is None:
                number = NAN
            elif isinstance(<object>value, (float, cnp.floating)):
                number = <object>value
            elif is_small_integer(<object>value):
                number = <object>value
            else:
                return False
            if fabs(number) > OB_LARGEST:
                return False
            if key != PyList_GET_ITEM(self.last_keys, i):
                if not is_same_name(key, PyList_GET_ITEM(self.last_keys, i)):
                    slot = self.slots.get(<object>key)
                    if slot is None:
                        return False
                    last_slots[i] = slot
                self.last_keys[i] = <object>key
            out[last_slots[i]] = number
            i += 1
        return True


@cython.final
cdef class DictLabeller:
    cdef DictReader reader
    cdef Engine engine
    cdef Scratch row

    def __cinit__(self, DictReader reader not None, Engine engine not None):
        if reader.width != engine.m.features:
            raise ValueError("the reader does not fit the model")
        self.reader, self.engine, self.row = reader, engine, Scratch(2 * reader.width)

    def label(self, x, bint may_lack_keys):
        """The id of the nearest centre, or None if `x` holds anything unusual."""
        if self.reader.fill(x, may_lack_keys, <double *>self.row.floats):
            return self.engine.id_of(<double *>self.row.floats)


@cython.final
cdef class DictLearner:
    """Moments, codec and engine in a row. Good until any of them is replaced."""

    cdef object encoder, track
    cdef DictReader reader
    cdef Moments moments
    cdef Engine engine
    cdef View view
    cdef ob_source source
    cdef Scratch code, space
    cdef readonly cnp.ndarray row

    def __cinit__(self, encoder, DictReader reader not None, Moments moments not None,
                  Engine engine not None, View view not None, track):
        engine.check_room(view)
        engine.look_through(view)
        if not reader.width == moments.c.features == view.c.codec.scaling.features:
            raise ValueError("the reader, the moments and the codec do not fit")
        self.encoder, self.reader, self.moments, self.engine, self.view = encoder, reader, moments, engine, view
        self.track = track.summary, track.visits
        self.source = engine.source_of(track)
        self.row, self.code = empty(F8, 1, reader.width), Scratch(ob_code_size(view.c.codec))
        self.space = Scratch(12 * OB_PADDED(view.c.codec.width))

    def learn(self, x, bint may_lack_keys):
        """None once the row is learned. Otherwise, what is left to do: REFUSED, RENEW or RESTART."""
        cdef ob_rows rows = ob_rows(<char *>cnp.PyArray_DATA(self.row), 1, self.reader.width, True)
        cdef size_t taken
        cdef int64_t label
        cdef uint64_t sequence = self.encoder.sequence
        if not self.reader.fill(x, may_lack_keys, <double *>rows.data):
            return REFUSED
        if loops.follow(&self.moments.c, rows, True, &taken, self.space.floats):
            return RENEW
        loops.encode(self.view.c.codec, rows, sequence, <void *>self.code.floats, self.space.floats)
        self.encoder.sequence = sequence + 1
        self.engine.look_through(self.view)
        loops.learn(&self.engine.m, &self.view.c, self.source, <uint8_t *>self.code.floats, 1, sequence, &label, NULL)
        if is_restart_due(&self.engine.m):
            return RESTART
