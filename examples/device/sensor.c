/* A sensor that sends its readings as one-bit packets. The board supplies three functions. */
#include "onebit.h" /* from `streaming-onebit export` */

#define SOURCE "pump-7"
#ifndef ROWS_PER_PACKET
#define ROWS_PER_PACKET 1
#endif

uint32_t board_boot_number(void);
int board_read(float *row, size_t features); /* 0 when there are no more readings */
void board_send(const uint8_t *packet, size_t length);

static ob_sensor sensor;
static float rows[ROWS_PER_PACKET * OB_FEATURES];
static uint8_t packet[OB_PACKET_ROOM(ROWS_PER_PACKET, sizeof SOURCE - 1)];

int main(void)
{
    sensor.source = SOURCE;
    sensor.boot = board_boot_number();
#ifdef STEP_MS /* send each row's time too, here since the reset */
    sensor.step = STEP_MS;
    sensor.time_unit = OB_MILLISECONDS - OB_SINCE_ANY;
#endif
    for (;;) {
        size_t count = 0;
        while (count < ROWS_PER_PACKET && board_read(rows + count * OB_FEATURES, OB_FEATURES)) count++;
        size_t length = count ? ob_encode(&sensor, rows, count, packet, sizeof packet) : ob_flush(&sensor, packet, sizeof packet);
        if (length > OB_EMPTY_PACKET) board_send(packet, length); /* rows that end no block make none */
        if (!count) return 0;
    }
}
