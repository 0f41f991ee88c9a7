/* A board for a desktop: readings are raw floats on standard input, packets go to standard output. */
#include <stdint.h>
#include <stdio.h>
#include <time.h>

#ifdef _WIN32
#include <fcntl.h>
#include <io.h>
#endif

/* The first call that a sensor makes. */
uint32_t board_boot_number(void)
{
#ifdef _WIN32 /* whose text mode would change line ends, and stop at byte 26 */
    _setmode(_fileno(stdin), _O_BINARY), _setmode(_fileno(stdout), _O_BINARY);
#endif
    return (uint32_t)time(NULL);
}

int board_read(float *row, size_t features) { return fread(row, sizeof *row, features, stdin) == features; }

void board_send(const uint8_t *packet, size_t length) { fwrite(packet, 1, length, stdout), fflush(stdout); }
