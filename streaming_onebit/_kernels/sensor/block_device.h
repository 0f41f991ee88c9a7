/* Packets of blocks on a device: docs/device.md. The export puts the encoder and the layout ahead of this. */
#include "framing.h"

#define OB_MOST_ROWS 2048
#define OB_HEAD_ROOM(source_length) (40 + OB_MOST_TIME_BYTES + (source_length) + sizeof OB_CALIBRATION)
/* The room that a packet may need after so many more rows. OB_MOST_DEBT bounds the blocks that they end. */
#define OB_PACKET_ROOM(rows, source_length) \
    (OB_HEAD_ROOM(source_length) + OB_ROW_ROOM(OB_FEATURES) * ((rows) > 1 ? 3 + (size_t)(rows) / 32 : 1))

/* Set `source` (at most 255 bytes of UTF-8) and `boot`, and leave the rest zero.
 * `boot` must differ after each reset: a counter in flash, or a random number.
 * To send times, also set `time`, `step` and `time_unit`. They may be set anew before any row. */
typedef struct {
    const char *source;
    uint32_t boot, tag, age;
    uint64_t repeat_at;
    uint64_t time, step; /* of the next row, which moves on by itself; and between rows, or 0 for no times */
    uint8_t time_unit;
    ob_block_clock clock;
    ob_block_channel channels[OB_FEATURES];
    float readings[OB_FEATURES * OB_BLOCK];
} ob_sensor;

/* All that comes between a packet's length and the codes of these rows. */
static inline uint8_t *ob_put_section(ob_sensor *sensor, uint64_t first_row, size_t source_length, uint8_t *start)
{
    const ob_block_clock *clock = &sensor->clock;
    uint64_t n_rows = clock->first_row - first_row, n_since = n_rows + (uint64_t)(clock->n_held + clock->n_open);
    int has_record = ob_is_repeat_age(sensor->age++) || clock->first_row > sensor->repeat_at;
    uint8_t *at = ob_put_varint(ob_put_varint(start + 4, first_row), n_rows << 4 | (sensor->step ? 2u : 0u) | (uint64_t)has_record);
    if (has_record) {
        uint8_t *record = ob_put_varint(at, 5 + source_length + sizeof OB_CALIBRATION);
        at = ob_put_origin(ob_put(record, sensor->boot, 4), sensor->source, source_length);
        sensor->tag = ob_crc32(record, at), sensor->repeat_at = first_row + OB_REPEAT_ROWS;
    }
    ob_put(start, sensor->tag, 4);
    return sensor->step ? ob_put_times(at, sensor->time_unit, sensor->time - n_since * sensor->step, sensor->step, (size_t)n_rows) : at;
}

/* With no rows, the open block is ended. */
static inline size_t ob_block_packet(ob_sensor *sensor, const float *rows, size_t n_rows, uint8_t *packet, size_t room)
{
    size_t source_length = sensor->source ? strlen(sensor->source) : 256;
    if (n_rows > OB_MOST_ROWS || source_length > 255 || room < OB_PACKET_ROOM(n_rows, source_length)) return 0;
    ob_blocker blocker = {OB_SEED, OB_FEATURES, &sensor->clock, sensor->channels, sensor->readings};
    ob_writer out = {packet + OB_HEAD_ROOM(source_length), 0};
    uint64_t first_row = sensor->clock.first_row;
    for (size_t i = 0; i < n_rows; i++) ob_take_block_row(&blocker, rows + i * OB_FEATURES, &out);
    if (!n_rows) ob_end_block(&blocker, &out, 1);
    sensor->time += n_rows * sensor->step;
    if (!out.n_bits) return ob_empty_packet(packet);

    /* The length comes first and its size varies, so the rest is moved up to it. */
    uint8_t *section = packet + 6;
    size_t n_head = (size_t)(ob_put_section(sensor, first_row, source_length, section) - section), n_codes = out.n_bits / 8;
    uint8_t *at = ob_put_varint(ob_put(packet, 0xB8, 1), n_head + n_codes);
    memmove(at, section, n_head);
    memmove(at + n_head, out.bytes, n_codes);
    return ob_seal(packet, at + n_head + n_codes);
}

/* Take `n_rows` rows of OB_FEATURES floats, with NaN for a missing value. Returns the length of a packet
 * of the blocks that they end; or 0, with nothing changed, if the rows, the source or the room are out of bounds. */
static inline size_t ob_encode(ob_sensor *sensor, const float *rows, size_t n_rows, uint8_t *packet, size_t room)
{
    return n_rows ? ob_block_packet(sensor, rows, n_rows, packet, room) : 0;
}

/* The same for the rows that still wait. It needs the room of one row. */
static inline size_t ob_flush(ob_sensor *sensor, uint8_t *packet, size_t room) { return ob_block_packet(sensor, NULL, 0, packet, room); }
