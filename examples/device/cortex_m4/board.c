/* A board for QEMU's Cortex-M4, mps2-an386. Through semihosting it reads raw floats from the file
 * `readings`, writes packets to `packets`, and to `ticks` the clock's count outside these functions. */
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define COPROCESSOR_ACCESS REGISTER(0xE000ED88)
#define SYSTICK_CONTROL REGISTER(0xE000E010)
#define SYSTICK_RELOAD REGISTER(0xE000E014)
#define SYSTICK_VALUE REGISTER(0xE000E018) /* counts down, in 24 bits */

enum { HOST_OPEN = 1, HOST_WRITE = 5, HOST_READ = 6, HOST_EXIT = 0x18 };
enum { FOR_READING = 1, FOR_WRITING = 5, EXIT_WELL = 0x20026, EXIT_BADLY = 0x20023 };

int main(void);

static uintptr_t readings, packets;
static uint32_t left_at;
static uint64_t ticks;

static uintptr_t ask_host(uintptr_t operation, uintptr_t argument)
{
    register uintptr_t r0 __asm__("r0") = operation, r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
    return r0;
}

static uintptr_t open_file(const char *name, uintptr_t mode)
{
    uintptr_t block[] = {(uintptr_t)name, mode, strlen(name)};
    return ask_host(HOST_OPEN, (uintptr_t)block);
}

/* Returns how many bytes are left over. */
static uintptr_t transfer(uintptr_t operation, uintptr_t file, const void *data, size_t length)
{
    ticks += (left_at - SYSTICK_VALUE) & 0xFFFFFF;
    uintptr_t block[] = {file, (uintptr_t)data, length}, rest = ask_host(operation, (uintptr_t)block);
    left_at = SYSTICK_VALUE;
    return rest;
}

uint32_t board_boot_number(void) { return 1; }

int board_read(float *row, size_t features) { return !transfer(HOST_READ, readings, row, features * sizeof *row); }

void board_send(const uint8_t *packet, size_t length) { transfer(HOST_WRITE, packets, packet, length); }

static void fault(void) { ask_host(HOST_EXIT, EXIT_BADLY); }

/* QEMU has loaded the data, and zeroed the rest. */
void reset(void)
{
    COPROCESSOR_ACCESS |= 0xFu << 20; /* the FPU */
    __asm__ volatile("dsb; isb");
    readings = open_file("readings", FOR_READING), packets = open_file("packets", FOR_WRITING);
    SYSTICK_RELOAD = 0xFFFFFF, SYSTICK_CONTROL = 5; /* on, at the core's clock */
    left_at = SYSTICK_VALUE;
    int status = main();
    transfer(HOST_WRITE, open_file("ticks", FOR_WRITING), &ticks, sizeof ticks);
    ask_host(HOST_EXIT, status ? EXIT_BADLY : EXIT_WELL);
}

__attribute__((section(".vectors"), used)) static const struct {
    uintptr_t stack;
    void (*handlers[6])(void);
} VECTORS = {0x20010000, {reset, fault, fault, fault, fault, fault}};
