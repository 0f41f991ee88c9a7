/* A board for a desktop: readings are raw floats on standard input, packets go to standard output. */
#include <stdint.h>
#include <stdio.h>
#include <time.h>

uint32_t board_boot_number(void) { return (uint32_t)time(NULL); }

int board_read(float *row, size_t features) { return fread(row, sizeof *row, features, stdin) == features; }

void board_send(const uint8_t *packet, size_t length) { fwrite(packet, 1, length, stdout); }
