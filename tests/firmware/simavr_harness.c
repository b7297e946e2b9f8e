/* Runs an ATmega328P image under simavr, with its UART on a new pty: simavr_harness IMAGE LOG
 *
 * IMAGE is an .elf or a .hex file. It prints the pty's name. A byte on standard input resets the chip,
 * which it confirms with a line; the end of standard input stops it. LOG gets a line "EVENT CYCLE [BYTES]" for
 *   latch    a rising edge on D10, with the SPI bytes since it fell
 *   trigger  a rising edge on D9
 *   enable   a falling edge on D8
 *   spi      each change of the SPI control register, which holds the mode and the bit order
 *   stack    each new low of the stack pointer, high byte first
 */
#define _DEFAULT_SOURCE
#include <fcntl.h>
#include <pty.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include <simavr/avr_ioport.h>
#include <simavr/avr_spi.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>
#include <simavr/sim_hex.h>

#define SPCR 0x4C

static avr_t *avr;
static FILE *log_file;
static int wire;
static bool uart_full;
static uint8_t shifted[4096];
static size_t shifted_count;

static void record(const char *event, const uint8_t *bytes, size_t count)
{
    fprintf(log_file, "%s %llu ", event, (unsigned long long)avr->cycle);
    for (size_t i = 0; i < count; i++)
        fprintf(log_file, "%02x", bytes[i]);
    fputc('\n', log_file);
    fflush(log_file);
}

static void on_uart(avr_irq_t *irq, uint32_t value, void *unused)
{
    if (write(wire, &(uint8_t){value}, 1) < 0)
        perror("pty");
}

static void on_flow(avr_irq_t *irq, uint32_t value, void *full)
{
    if (value)
        uart_full = full != NULL;
}

static void on_spi(avr_irq_t *irq, uint32_t value, void *unused)
{
    static uint8_t control;
    if (control != avr->data[SPCR]) {
        control = avr->data[SPCR];
        record("spi", &control, 1);
    }
    if (shifted_count < sizeof shifted)
        shifted[shifted_count++] = value;
}

static void on_pin(avr_irq_t *irq, uint32_t value, void *unused)
{
    const bool rose = value && !irq->value, fell = !value && irq->value;
    if (irq->irq == 2 && rose && shifted_count)
        record("latch", shifted, shifted_count);
    if (irq->irq == 2 && (rose || fell))
        shifted_count = 0;
    if (irq->irq == 1 && rose)
        record("trigger", NULL, 0);
    if (irq->irq == 0 && fell)
        record("enable", NULL, 0);
}

static avr_irq_t *uart(int signal)
{
    return avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), signal);
}

static void connect_pins(void)
{
    uint32_t flags = 0; /* neither echo to the console nor sleep when the firmware polls */
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &flags);
    avr_irq_register_notify(uart(UART_IRQ_OUTPUT), on_uart, NULL);
    avr_irq_register_notify(uart(UART_IRQ_OUT_XON), on_flow, NULL);
    avr_irq_register_notify(uart(UART_IRQ_OUT_XOFF), on_flow, &uart_full);
    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_SPI_GETIRQ(0), SPI_IRQ_OUTPUT), on_spi, NULL);
    for (int pin = 0; pin < 3; pin++)
        avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ('B'), pin), on_pin, NULL);
}

static bool run_a_while(void)
{
    static unsigned lowest = 0xFFFF;
    for (int i = 0; i < 2000; i++) {
        const int state = avr_run(avr);
        if (state == cpu_Done || state == cpu_Crashed)
            return false;
        /* Only with interrupts on: the pointer's two halves are written with them off. */
        const unsigned stack = avr->data[R_SPH] << 8 | avr->data[R_SPL];
        if (avr->sreg[S_I] && stack < lowest) {
            lowest = stack;
            record("stack", (uint8_t[]){stack >> 8, stack}, 2);
        }
    }
    return true;
}

static bool read_image(const char *path, elf_firmware_t *firmware)
{
    if (strcmp(strrchr(path, '.'), ".hex"))
        return elf_read_firmware(path, firmware) == 0;
    firmware->flash = read_ihex_file(path, &firmware->flashsize, &firmware->flashbase);
    return firmware->flash != NULL;
}

int main(int count, char **arguments)
{
    static elf_firmware_t firmware;
    struct termios raw = {0};
    int host_end;
    FILE *replies = fdopen(dup(1), "w");
    dup2(2, 1); /* simavr talks on standard output */
    setlinebuf(replies);
    cfmakeraw(&raw);
    if (count != 3 || !read_image(arguments[1], &firmware) || !(log_file = fopen(arguments[2], "w")) ||
        openpty(&wire, &host_end, NULL, &raw, NULL))
        return 2;
    fcntl(wire, F_SETFL, O_NONBLOCK);
    fcntl(0, F_SETFL, O_NONBLOCK);
    avr = avr_make_mcu_by_name("atmega328p");
    avr_init(avr);
    firmware.frequency = 16000000;
    avr_load_firmware(avr, &firmware);
    connect_pins();
    fprintf(replies, "%s\n", ttyname(host_end));

    while (run_a_while()) {
        uint8_t byte;
        while (!uart_full && read(wire, &byte, 1) == 1)
            avr_raise_irq(uart(UART_IRQ_INPUT), byte);
        const ssize_t asked = read(0, &byte, 1);
        if (asked == 0)
            return 0;
        if (asked > 0) {
            avr_reset(avr);
            uart_full = false;
            fprintf(replies, "reset\n");
        }
    }
    return 1;
}
