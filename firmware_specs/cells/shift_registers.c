/* One chain of latching shift registers, such as the 74HC595. The first bit sent ends farthest away. */
#include "cells.h"

const uint32_t cells_bus_bytes = IRS_PATTERN_BYTES;

void cells_start(irs_port *port)
{
    port->word_bits = IRS_WORD_BITS;
}

void cells_output(const uint8_t *pattern)
{
    bus_begin();
    for (uint16_t i = 0; i < IRS_PATTERN_BYTES; i++)
        bus_send(pattern[i]);
    bus_end();
}
