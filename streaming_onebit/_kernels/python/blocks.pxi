# Blocks of rows to their codes and back. These have one form for all processors.

cdef extern from "../sensor/blocker.h" nogil:
    enum: OB_BLOCK, OB_LONGEST_BLOCK
    const float OB_LARGEST_READING
    size_t OB_ROW_ROOM(size_t)
    ctypedef struct ob_block_channel:
        float last, before, level, earlier_level, floor, top, least_move, usual_move
        float stepped_from, step_size, held_mean, held_variance, held_low
        int32_t n_moves, n_least_moves, n_rows, n_calm, n_asleep, does_sleep, is_rising
        int32_t has_step, has_woken_or_slept, has_risen, is_present, was_present, is_held_present
    ctypedef struct ob_block_clock:
        uint64_t first_row
        int32_t n_held, n_open, debt, n_without_news
    ctypedef struct ob_blocker:
        uint64_t seed
        size_t n_channels
        ob_block_clock *clock
        ob_block_channel *channels
        float *readings
    ctypedef struct ob_writer:
        uint8_t *bytes
        size_t n_bits
    void ob_take_block_row(ob_blocker *, const float *, ob_writer *)
    void ob_end_block(ob_blocker *, ob_writer *, int)

cdef extern from "../receiver/block_decode.h" nogil:
    ctypedef struct ob_reader:
        const uint8_t *bytes
        size_t at, n_bits
        int has_failed
    ctypedef struct ob_resolution:
        pass
    size_t ob_read_length(ob_reader *)
    void ob_read_block(ob_reader *, uint64_t, uint64_t, size_t, size_t, int, float *, ob_resolution *)

cdef ob_block_channel a_block_channel
cdef ob_block_clock a_block_clock
BLOCK_CHANNEL = record_type(<ob_block_channel[:1]>&a_block_channel)
BLOCK_CLOCK = record_type(<ob_block_clock[:1]>&a_block_clock)
BLOCK, LONGEST_BLOCK, LARGEST_READING = OB_BLOCK, OB_LONGEST_BLOCK, OB_LARGEST_READING


def encode_blocks(encoder, array, bint is_last):
    """The codes of the blocks that these rows of floats end; of all, if they are the last."""
    cdef ob_blocker b
    b.seed, b.n_channels = encoder.seed, extent(array, 1, 1)
    b.clock = <ob_block_clock *>records(encoder.clock, sizeof(ob_block_clock), 1)
    b.channels = <ob_block_channel *>records(encoder.channels, sizeof(ob_block_channel), b.n_channels)
    b.readings = <float *>data(encoder.readings, F4, b.n_channels * OB_BLOCK)
    if not (0 <= b.clock.n_open < OB_BLOCK and 0 <= b.clock.n_held <= OB_LONGEST_BLOCK - OB_BLOCK):
        raise ValueError("the block is out of shape")
    cdef size_t i = 0, count = extent(array, 0), room = OB_ROW_ROOM(b.n_channels)
    cdef float *rows = <float *>data(array, F4, count * b.n_channels)
    cdef Scratch space = Scratch(2 * room)
    cdef ob_writer out = ob_writer(<uint8_t *>space.floats, 0)
    codes = bytearray()
    while True:
        with nogil:
            while i < count and out.n_bits // 8 < 6 * room:
                ob_take_block_row(&b, rows + i * b.n_channels, &out)
                i += 1
            if i == count and is_last:
                ob_end_block(&b, &out, 1)
        codes += out.bytes[: out.n_bits // 8]
        out.n_bits = 0
        if i == count:
            return bytes(codes)


def measure_blocks(bytes codes, size_t n_channels):
    """(2, blocks + 1): the row and the byte at which each starts, and then their ends."""
    cdef ob_reader reader = ob_reader(codes, 0, 8 * len(codes), 0)
    cdef Scratch resolutions = Scratch(3 * n_channels)
    cdef size_t n_rows
    rows, places = [0], [0]
    while reader.at < reader.n_bits:
        n_rows = ob_read_length(&reader)
        ob_read_block(&reader, 0, 0, n_rows, n_channels, 0, NULL, <ob_resolution *>resolutions.floats)
        if reader.has_failed:
            raise ValueError("a block's code is cut or out of bounds")
        rows.append(rows[len(rows) - 1] + n_rows)
        places.append(reader.at // 8)
    return np.array([rows, places], np.int64)


def decode_blocks(bytes codes, uint64_t seed, uint64_t first_row, size_t count, bint is_filled, resolutions):
    """(count, channels). `resolutions` has a row of `ob_resolution` for each channel, which is added to."""
    cdef size_t n_rows, done = 0, p = extent(resolutions, 0, 1)
    cdef ob_resolution *known = <ob_resolution *>data(resolutions, F4, 3 * p)
    cdef ob_reader reader = ob_reader(codes, 0, 8 * len(codes), 0)
    rows = empty(F4, count, p)
    cdef float *out = <float *>cnp.PyArray_DATA(rows)
    with nogil:
        while done < count and not reader.has_failed:
            n_rows = ob_read_length(&reader)
            reader.has_failed |= done + n_rows > count
            ob_read_block(&reader, seed, first_row + done, n_rows, p, is_filled, out + done * p, known)
            done += n_rows
    if reader.has_failed:
        raise ValueError("a block's code is cut or out of bounds")
    return rows
