/* What drives the cells: shift_registers.c or ltc2688.c, over the SPI bus of a port.
 *
 * The board's figures are the macros IRS_PATTERN_BYTES and so on. The Makefile defines them on the
 * command line, and a sketch from `irsctl firmware` has them in irs_figures.h.
 */
#ifndef CELLS_H
#define CELLS_H

#include "irs_board.h"

#ifndef IRS_PATTERN_BYTES
#include "irs_figures.h"
#endif

#ifdef __cplusplus
extern "C" {
#endif

extern const uint32_t cells_bus_bytes; /* what cells_output costs, in bytes on the bus */

void cells_start(irs_port *port); /* readies the chips, and fills in what the port says about the cells */
void cells_output(const uint8_t *pattern);

/* The port supplies these. */
void bus_begin(void); /* the latch pin falls */
void bus_send(uint8_t byte);
void bus_end(void); /* the latch pin rises */
void bus_wait_ms(uint8_t milliseconds);

#ifdef __cplusplus
}
#endif

#endif
