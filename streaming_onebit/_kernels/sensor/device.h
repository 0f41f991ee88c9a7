/* Packets on a device, under one fixed calibration: docs/device.md.
 * OneBitQuantizer.export_c puts the encoder and the calibration's constants ahead of this. */
#include "framing.h"

#define OB_MOST_CODES 2048
#ifdef OB_WINDOW
#define OB_CODES_IN(rows) (((size_t)(rows) + OB_HOP - 1) / OB_HOP)
#define OB_MOST_ROWS ((uint64_t)OB_MOST_CODES * OB_HOP)
#else
#define OB_CODES_IN(rows) ((size_t)(rows))
#define OB_MOST_ROWS OB_MOST_CODES
#endif
/* The room that a packet of so many rows may need. */
#define OB_PACKET_ROOM(rows, source_length) \
    (36 + OB_MOST_TIME_BYTES + (source_length) + sizeof OB_CALIBRATION + OB_CODES_IN(rows) * OB_CODE_SIZE)

/* Set `source` (at most 255 bytes of UTF-8) and `boot`, and leave the rest zero.
 * `boot` must differ after each reset: a counter in flash, or a random number.
 * To send times, also set `time`, `step` and `time_unit`. They may be set anew before any packet. */
typedef struct {
    const char *source;
    uint32_t boot, tag, age;
    uint64_t sequence, first_row, repeat_at;
    uint64_t time, step; /* of the next row, which moves on by itself; and between rows, or 0 for no times */
    uint8_t time_unit;
    float scratch[OB_PADDED(OB_WIDTH)];
#ifdef OB_WINDOW
    ob_windows windows;
    ob_channel channels[OB_FEATURES];
    float ring[OB_WINDOW * OB_FEATURES], transform[OB_TRANSFORM];
    float features[OB_FEATURES * (1 + OB_BANDS)], coded[OB_CODED];
#endif
} ob_sensor;

#ifdef OB_WINDOW
/* How many windows end within so many more rows. */
static inline size_t ob_count_codes(ob_sensor *sensor, size_t n_rows)
{
    ob_windows *w = &sensor->windows;
    if (!w->countdown) {
        memcpy(sensor->channels, OB_CHANNELS, sizeof OB_CHANNELS);
        w->plan = &OB_PLAN;
        w->n_channels = w->stride = OB_FEATURES;
        w->countdown = OB_WINDOW;
    }
    w->ring = sensor->ring;
    w->channels = sensor->channels;
    return n_rows < w->countdown ? 0 : (n_rows - w->countdown) / OB_HOP + 1;
}

/* What to encode after this row, if anything. */
static inline const float *ob_take_row(ob_sensor *sensor, const float *row)
{
    for (size_t c = 0; c < OB_FEATURES; c++) ob_take_reading(&sensor->windows, c, row[c]);
    if (!ob_end_row(&sensor->windows)) return NULL;
    ob_describe(&sensor->windows, 1, sensor->transform, sensor->features);
    for (size_t j = 0; j < OB_CODED; j++) sensor->coded[j] = sensor->features[OB_PICKS[j]];
    return sensor->coded;
}
#else
static inline size_t ob_count_codes(ob_sensor *sensor, size_t n_rows)
{
    (void)sensor;
    return n_rows;
}

static inline const float *ob_take_row(ob_sensor *sensor, const float *row)
{
    (void)sensor;
    return row;
}
#endif

/* Of so many codes, if the next row has this time. */
static inline uint8_t *ob_put_code_times(const ob_sensor *sensor, uint64_t time, size_t n_codes, uint8_t *start)
{
    uint64_t step = sensor->step;
#ifdef OB_WINDOW
    time += step * (sensor->windows.countdown - 1);
    step *= OB_HOP;
#endif
    return ob_put_times(start, sensor->time_unit, time, step, n_codes);
}

static inline uint8_t *ob_put_record(ob_sensor *sensor, size_t source_length, uint8_t *start)
{
    uint8_t *at = ob_put_origin(ob_put(ob_put(start, sensor->boot, 4), sensor->first_row, 8), sensor->source, source_length);
    sensor->tag = ob_crc32(start, at);
    sensor->repeat_at = sensor->sequence + OB_REPEAT_ROWS;
    return at;
}

/* Encode `n_rows` rows of OB_FEATURES floats, with NaN for a missing value. Returns the packet's
 * length; or 0, with nothing changed, if the rows, the source or the room are out of bounds. */
static inline size_t ob_encode(ob_sensor *sensor, const float *rows, size_t n_rows, uint8_t *packet,
                               size_t room)
{
    size_t source_length = sensor->source ? strlen(sensor->source) : 256;
    if (!n_rows || n_rows > OB_MOST_ROWS || source_length > 255) return 0;
    if (room < OB_PACKET_ROOM(n_rows, source_length) - (sensor->step ? 0 : OB_MOST_TIME_BYTES)) return 0;
    uint64_t time = sensor->time;
    sensor->time += n_rows * sensor->step;
    size_t n_codes = ob_count_codes(sensor, n_rows);
    if (!n_codes) {
        for (; n_rows--; rows += OB_FEATURES) ob_take_row(sensor, rows);
        return ob_empty_packet(packet);
    }
    uint64_t stop = sensor->sequence + n_codes;
    if (stop - sensor->first_row > 65536) sensor->first_row = sensor->sequence;
    uint64_t offset = sensor->sequence - sensor->first_row;
    sensor->age = offset ? sensor->age + 1 : 0;
    int has_record = stop > sensor->repeat_at || ob_is_repeat_age(sensor->age);

    int is_long = has_record || n_codes > 1;
    uint8_t *times = packet + (is_long ? 5 : 7), *section = sensor->step ? ob_put_code_times(sensor, time, n_codes, times) : times;
    uint8_t *record = section + (is_long ? 14 : 0);
    uint8_t *codes = has_record ? ob_put_record(sensor, source_length, record) : record;
    uint8_t *end = codes + n_codes * OB_CODE_SIZE, *at = ob_put(packet, (uint64_t)(0xB0 | (sensor->step ? 3 : OB_VERSION) << 1 | is_long), 1);
    if (is_long) ob_put(at, (uint64_t)(end + 4 - packet), 4);
    at = ob_put(ob_put(is_long ? section : at, sensor->tag, 4), offset, 2);
    if (is_long) ob_put(ob_put(ob_put(at, n_codes - 1, 2), OB_CODE_SIZE, 2), (uint64_t)(codes - record), 4);
    for (; n_rows--; rows += OB_FEATURES) {
        const float *row = ob_take_row(sensor, rows);
        if (!row) continue;
        ob_encode_row(&OB_CODEC, row, 0, sensor->sequence++, sensor->scratch, codes);
        codes += OB_CODE_SIZE;
    }
    return ob_seal(packet, end);
}

/* No code waits here: a window that has not ended is none. */
static inline size_t ob_flush(ob_sensor *sensor, uint8_t *packet, size_t room)
{
    (void)sensor;
    return room < OB_EMPTY_PACKET ? 0 : ob_empty_packet(packet);
}
