# The frame around rows' codes: docs/packets.md. `_wire/packet.py` checks a packet's start and its checksum.

cdef enum:
    LONG_HEAD = 5  # kind, length
    SHORT_HEAD = 7  # kind, tag, offset
    SECTION_HEAD = 14  # tag, offset, rows - 1, code size, record length
    CHECKSUM = 4
    ROWS_A_RECORD = 65536  # as far as a section's offset can count

SHORT_HEAD_BYTES, SECTION_HEAD_BYTES, RECORD_ROWS = SHORT_HEAD, SECTION_HEAD, ROWS_A_RECORD
cdef object crc32 = zlib.crc32
cdef object SEALED = crc32(bytes(CHECKSUM))  # what any bytes come to, with their checksum behind them

cdef struct section:
    size_t tag, offset, rows, code_size, record_size, codes_at, end


cdef inline size_t field(const uint8_t *at, int size) noexcept:
    cdef size_t value = 0
    cdef int i
    for i in range(size):
        value |= <size_t>at[i] << 8 * i
    return value


cdef inline uint8_t *put(uint8_t *at, size_t value, int size) noexcept:
    cdef int i
    for i in range(size):
        at[i] = <uint8_t>(value >> 8 * i)
    return at + size


cdef inline uint8_t *put_all(uint8_t *at, const void *source, size_t size) noexcept:
    memcpy(at, source, size)
    return at + size


cdef section section_at(const uint8_t *body, size_t at, size_t size) except *:
    cdef section own
    if not body[0] & 1:
        if size <= at:
            raise ValueError("it holds no code")
        return section(field(body + 1, 4), field(body + 5, 2), 1, size - at, 0, at, size)
    if at + SECTION_HEAD > size:
        raise ValueError("a section's header runs past its end")
    body += at
    own.tag, own.offset, own.rows = field(body, 4), field(body + 4, 2), field(body + 6, 2) + 1
    own.code_size, own.record_size = field(body + 8, 2), field(body + 10, 4)
    own.codes_at = at + SECTION_HEAD + own.record_size
    own.end = own.codes_at + own.rows * own.code_size
    if not own.code_size or max(own.record_size, own.end) > size or own.offset + own.rows > ROWS_A_RECORD:
        raise ValueError("a section's rows do not fit")
    return own


def row_sections(const uint8_t[::1] body, size_t at):
    """From `at` on: each one's tag, offset, codes and record. `body` is a packet without its checksum."""
    cdef size_t size = body.shape[0]
    cdef section own
    cdef list found = []
    while size and (at < size or not (body[0] & 1 or found)):
        own = section_at(&body[0], at, size)
        record, codes, at = (<char *>&body[0])[own.codes_at - own.record_size : own.codes_at], empty(U1, own.rows, own.code_size), own.end
        if record and crc32(record) != own.tag:
            raise ValueError("a calibration does not match its tag")
        memcpy(cnp.PyArray_DATA(codes), &body[own.codes_at], own.end - own.codes_at)
        found.append((own.tag, own.offset, codes, record))
    return found


def row_packet(list sections, uint8_t kind, bytes times):
    """One row without a record gets the short form."""
    cdef bint is_short = len(sections) == 1 and len(sections[0][2]) == 1 and not sections[0][3]
    cdef size_t size = (SHORT_HEAD if is_short else LONG_HEAD + SECTION_HEAD * len(sections)) + len(times) + CHECKSUM
    cdef bytes record
    for own in sections:
        size += len(own[3]) + extent(own[2], 0, 1) * extent(own[2], 1)
    cdef bytes packet = PyBytes_FromStringAndSize(NULL, size)
    cdef uint8_t *at = put(<uint8_t *>PyBytes_AS_STRING(packet), kind | (not is_short), 1)
    at = put(put(at, sections[0][0], 4), sections[0][1], 2) if is_short else put(at, size, 4)
    at = put_all(at, <char *>times, len(times))
    for own in sections:
        codes, record, size = own[2], own[3], extent(own[2], 0) * extent(own[2], 1)
        if not is_short:
            at = put(put(put(put(at, own[0], 4), own[1], 2), extent(codes, 0) - 1, 2), extent(codes, 1), 2)
            at = put_all(put(at, len(record), 4), <char *>record, len(record))
        at = put_all(at, data(codes, U1, size), size)
    put(at, crc32(PyMemoryView_FromMemory(packet, len(packet) - CHECKSUM, PyBUF_READ)), CHECKSUM)
    return packet


@cython.final
cdef class PacketLearner:
    """Takes the next rows under one record straight to the engine. Good until any of its parts is replaced."""

    cdef readonly object record
    cdef object ledger, track
    cdef dict counts
    cdef bytes packed
    cdef Engine engine
    cdef View view
    cdef ob_source source
    cdef uint64_t tag, first_row

    def __cinit__(self, record, ledger, dict counts, Engine engine not None, View view not None, track):
        engine.check_room(view)
        self.record, self.ledger, self.counts, self.engine, self.view = record, ledger, counts, engine, view
        self.packed, self.tag, self.first_row = record.packed, record.tag, record.first_row
        self.track, self.source = (track.summary, track.visits), engine.source_of(track)

    def learn(self, packet):
        """Each row's id. None, with nothing changed, for any other packet: with times, late, or bad."""
        if type(packet) is not bytes or len(<bytes>packet) <= SHORT_HEAD + CHECKSUM:
            return None
        cdef const uint8_t *body = <bytes>packet
        cdef size_t size = len(<bytes>packet) - CHECKSUM
        cdef uint64_t sequence = self.ledger.next_row
        if not 0xB2 <= body[0] <= 0xB5 or (body[0] & 1 and field(body + 1, 4) != size + CHECKSUM):
            return None
        try:
            own = section_at(body, LONG_HEAD if body[0] & 1 else SHORT_HEAD, size)
        except ValueError:
            return None
        is_next = own.tag == self.tag and self.first_row + own.offset == sequence
        is_whole = own.end == size and own.code_size == ob_code_size(self.view.c.codec)
        if not (is_next and is_whole) or crc32(packet) != SEALED:
            return None
        if own.record_size and packet[own.codes_at - own.record_size : own.codes_at] != self.packed:
            return None
        self.engine.look_through(self.view)
        ids = empty(I8, own.rows)
        self.ledger.next_row, self.counts["new"] = sequence + own.rows, self.counts["new"] + own.rows
        cdef void *out = cnp.PyArray_DATA(ids)
        with nogil:
            loops.learn(&self.engine.m, &self.view.c, self.source, <void *>(body + own.codes_at), own.rows, sequence, out, NULL)
        return ids
