# The same loops for one dict at a time, where building arrays would cost more than the work.

cdef object int64 = np.int64


cdef bint is_small_integer(value) except -1:
    return (isinstance(value, int) or type(value) is int64) and -(2**62) < value < 2**62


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

    def read(self, x):
        """One row, or None if `x` holds anything unusual."""
        row = empty(F8, 1, self.width)
        return row if self.fill(x, <double *>cnp.PyArray_DATA(row)) else None

    cdef int fill(self, x, double *out) except -1:
        cdef Py_ssize_t position = 0
        cdef size_t i = 0, j
        cdef PyObject *key
        cdef PyObject *value
        cdef double number
        cdef int32_t *last_slots = <int32_t *>cnp.PyArray_DATA(self.last_slots)
        if type(x) is not dict or not 0 < <size_t>len(<dict>x) <= self.width:
            return False
        if <size_t>len(<dict>x) < self.width:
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
                slot = self.slots.get(<object>key)
                if slot is None:
                    return False
                self.last_keys[i], last_slots[i] = <object>key, slot
            out[last_slots[i]] = number
            i += 1
        return True


@cython.final
cdef class DictLabeller:
    cdef DictReader reader
    cdef Points points
    cdef list ids
    cdef Scratch row, space

    def __cinit__(self, DictReader reader not None, Points points not None, list ids not None):
        if reader.width != points.c.scaling.features or <size_t>len(ids) != points.c.k:
            raise ValueError("the reader, the points and the ids do not fit")
        self.reader, self.points, self.ids = reader, points, list(ids)
        self.row, self.space = Scratch(2 * reader.width), points.scratch()

    def label(self, x):
        """The id of the nearest point, or None if `x` holds anything unusual."""
        cdef ob_rows rows = ob_rows(<char *>self.row.floats, 1, self.reader.width, True)
        cdef int32_t label
        if not self.reader.fill(x, <double *>self.row.floats):
            return None
        loops.label_rows(&self.points.c, rows, &label, NULL, self.space.floats)
        return self.ids[label]


@cython.final
cdef class DictLearner:
    """Window, codec, targets and intake in a row. Good until any of them is replaced."""

    cdef object encoder
    cdef DictReader reader
    cdef Window window
    cdef Intake intake
    cdef Scratch row, code, space
    cdef readonly bint is_due

    def __cinit__(self, encoder, DictReader reader not None, Window window not None,
                  Intake intake not None):
        cdef ob_codec *codec = &intake.targets.codec.c
        if not reader.width == window.c.scaling.features == codec.scaling.features:
            raise ValueError("the reader, the window and the codec do not fit")
        self.encoder, self.reader, self.window, self.intake = encoder, reader, window, intake
        self.row, self.code = Scratch(2 * reader.width), Scratch(ob_code_size(codec))
        self.space = Scratch(2 * OB_PADDED(codec.width) + OB_EIGHTS(intake.targets.c.k))

    def learn(self, x):
        """False, with nothing changed, if `x` is unusual or would end the window."""
        cdef ob_rows rows = ob_rows(<char *>self.row.floats, 1, self.reader.width, True)
        cdef ob_codec *codec = &self.intake.targets.codec.c
        cdef size_t taken
        cdef int32_t label
        cdef float nearest
        cdef uint64_t sequence = self.encoder.sequence
        if not self.reader.fill(x, <double *>self.row.floats):
            return False
        if loops.add_to_window(&self.window.c, rows, &taken, self.space.floats) != OB_OPEN:
            return False
        loops.encode(codec, rows, sequence, <void *>self.code.floats, self.space.floats)
        self.encoder.sequence = sequence + 1
        self.intake.take(<uint8_t *>self.code.floats, 1, sequence, &label, &nearest, self.space.floats)
        self.is_due = self.intake.is_due
        return True
