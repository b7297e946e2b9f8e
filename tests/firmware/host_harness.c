/* Runs the C core on the host. Each buffer is its own allocation of the exact size, so that ASan sees
 * an overrun by a single byte. One line in, one line out:
 *
 *   boot NAME PATTERN WORD_BITS DAC_LIMIT SLOTS LEAST_PERIOD_US DAC_BITS DAC_FLOOR ZERO_MV TOP_MV
 *   at TIME_US [BYTES]
 *
 * A DAC_LIMIT of -1 means pins. `at` polls once, and then receives.
 * The answer is a list of events: " sXX" for a byte sent, " oPATTERN" for an output, " t" for a trigger.
 */
#define _POSIX_C_SOURCE 200809L
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "irs_board.h"

static irs_port port;
static irs_board board;

static void send(uint8_t byte)
{
    printf(" s%02x", byte);
}

static void output(const uint8_t *pattern)
{
    printf(" o");
    for (size_t i = 0; i < port.pattern_bytes; i++)
        printf("%02x", pattern[i]);
}

static void trigger(void)
{
    printf(" t");
}

static const char *word(void)
{
    const char *text = strtok(NULL, " \n");
    return text ? text : "";
}

static uint8_t hex_byte(const char *digits)
{
    return (uint8_t)strtoul((char[]){digits[0], digits[1], 0}, NULL, 16);
}

static uint8_t *renew(uint8_t *old, size_t size)
{
    free(old);
    return malloc(size);
}

static void boot(void)
{
    static char name[64];
    snprintf(name, sizeof name, "%s", word());
    const char *pattern = word();
    const size_t size = strlen(pattern) / 2;
    port.name = name;
    port.pattern_bytes = (uint16_t)size;
    port.word_bits = (uint8_t)atoi(word());
    const int limit = atoi(word());
    port.is_dac = limit >= 0;
    port.dac_limit = (uint16_t)limit;
    port.slots = (uint16_t)atoi(word());
    port.least_period_us = (uint32_t)atoi(word());
    port.dac_bits = (uint8_t)atoi(word());
    port.dac_floor = (uint16_t)atoi(word());
    port.dac_zero_mv = atoi(word());
    port.dac_top_mv = atoi(word());
    port.frame = renew(port.frame, IRS_FRAME_BYTES(size));
    port.loaded = renew(port.loaded, size);
    port.latched = renew(port.latched, size);
    port.stored = renew(port.stored, size * port.slots);
    port.filled = renew(port.filled, IRS_FILLED_BYTES(port.slots));
    port.send = send;
    port.output = output;
    port.trigger = trigger;
    for (size_t i = 0; i < size; i++)
        port.latched[i] = hex_byte(pattern + 2 * i);
    irs_boot(&board, &port);
}

static void receive(void)
{
    const uint32_t now_us = (uint32_t)strtoull(word(), NULL, 10);
    irs_poll(&board, now_us);
    for (const char *digits = word(); *digits; digits += 2)
        irs_receive(&board, hex_byte(digits), now_us);
}

int main(void)
{
    char *line = NULL;
    for (size_t room = 0; getline(&line, &room, stdin) > 0;) {
        if (strcmp(strtok(line, " "), "boot") == 0)
            boot();
        else
            receive();
        putchar('\n');
        fflush(stdout);
    }
    free(line);
    return 0;
}
