/* A daisy chain of LTC2688 DACs. Word 16 c + n of a pattern is channel n of chip c, chip 0 being nearest.
 *
 * The commands are those of Linux's drivers/iio/dac/ltc2688.c, and the start is that of ltc268x_init in
 * Analog Devices' no-OS. The four bytes a chip are those of github.com/Uwita082/ris-dac-voltage-supply.
 */
#include "cells.h"

enum { WRITE_CODE = 0x00, WRITE_SETTING = 0x10, WRITE_CONFIG = 0x70, UPDATE_ALL = 0x7C, NO_OPERATION = 0xFF };

#define CONFIG_RESET 0x8000u
#define RESET_MS 100 /* as long as no-OS waits; Linux waits 10 ms */
#define CHANNELS 16
#define WORDS (IRS_PATTERN_BYTES / 2)
#define CHIPS ((WORDS + CHANNELS - 1) / CHANNELS)
#define FINE_BITS 12 /* a step of so many bits is 0.025% of the span */

#ifndef IRS_DAC_FLOOR
#define IRS_DAC_FLOOR 0
#endif

/* The spans 0 to 4 are 0 to 5 V, 0 to 10 V, and then 5, 10 and 15 V either way. */
#define IS_BIPOLAR (IRS_DAC_SPAN >= 2)
#define SPAN_TOP_MV (5000L * (IS_BIPOLAR ? IRS_DAC_SPAN - 1 : IRS_DAC_SPAN + 1))
#define SPAN_BOTTOM_MV (IS_BIPOLAR ? -SPAN_TOP_MV : 0)

_Static_assert(IRS_PATTERN_BYTES % 2 == 0 && IRS_WORD_BITS == 16, "a DAC code takes two bytes");
_Static_assert(IRS_DAC_BITS >= 1 && IRS_DAC_BITS <= 16, "DAC_BITS is 1 to 16");
_Static_assert(IRS_DAC_LIMIT < 1L << IRS_DAC_BITS, "DAC_LIMIT must fit in DAC_BITS");
_Static_assert(IRS_DAC_FLOOR >= 0 && IRS_DAC_FLOOR <= IRS_DAC_LIMIT, "DAC_FLOOR is 0 to DAC_LIMIT");
_Static_assert(IRS_DAC_SPAN >= 0 && IRS_DAC_SPAN <= 4, "DAC_SPAN is 0 to 4");

const uint32_t cells_bus_bytes = (CHANNELS + 1UL) * (CHIPS * 4UL + 1); /* a latch edge counts as a byte */

static void send_command(uint8_t command, uint16_t value)
{
    bus_send(command);
    bus_send((uint8_t)(value >> 8));
    bus_send((uint8_t)value);
    bus_send(0);
}

static void tell_all(uint8_t command, uint16_t value)
{
    bus_begin();
    for (uint16_t chip = 0; chip < CHIPS; chip++)
        send_command(command, value);
    bus_end();
}

/* The chip's 16 bits. Shifting alone leaves the top code one step short of the span, which matters only
 * where steps are coarse. There the code's bits are repeated below it. */
static uint16_t widened(uint16_t code)
{
    uint16_t wide = (uint16_t)(code << (16 - IRS_DAC_BITS));
    if (IRS_DAC_BITS < FINE_BITS)
        for (uint8_t filled = IRS_DAC_BITS; filled < 16; filled *= 2)
            wide |= wide >> filled;
    return wide;
}

/* Write one register of each channel in use: its code from `pattern`, or with no pattern its span.
 * The other channels keep the 0 V of the reset. */
static void write_channels(const uint8_t *pattern)
{
    for (uint8_t channel = 0; channel < CHANNELS; channel++) {
        bus_begin();
        for (uint16_t chip = CHIPS; chip--;) {
            const uint16_t word = (uint16_t)(chip * CHANNELS + channel);
            if (word >= WORDS)
                send_command(NO_OPERATION, 0);
            else if (pattern)
                send_command((uint8_t)(WRITE_CODE + channel), widened(irs_get16(pattern + 2 * word)));
            else
                send_command((uint8_t)(WRITE_SETTING + channel), IRS_DAC_SPAN);
        }
        bus_end();
    }
}

/* The controller can restart while the chips keep their power, and with it any gain, offset, dither or
 * power-down that another program set. No update follows the spans here: with the code 0 of the reset, it
 * would put out the most negative voltage. They take effect together with the boot pattern. */
void cells_start(irs_port *port)
{
    tell_all(WRITE_CONFIG, CONFIG_RESET);
    bus_wait_ms(RESET_MS);
    write_channels(0);

    port->word_bits = IRS_WORD_BITS;
    port->is_dac = true;
    port->dac_bits = IRS_DAC_BITS;
    port->dac_floor = IRS_DAC_FLOOR;
    port->dac_limit = IRS_DAC_LIMIT;
    port->dac_zero_mv = (int32_t)(SPAN_BOTTOM_MV * (IRS_DAC_GAIN));
    port->dac_top_mv = (int32_t)(SPAN_TOP_MV * (IRS_DAC_GAIN));
}

/* The codes wait in the input registers, so that all outputs move on the last edge. */
void cells_output(const uint8_t *pattern)
{
    write_channels(pattern);
    tell_all(UPDATE_ALL, 0);
}
