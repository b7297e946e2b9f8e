/* The board's side of irs-wire, version 1, in C99 with no heap. See ../protocol.md.
 *
 * A port fills in an irs_port, calls irs_boot once, and then calls irs_receive with each byte and
 * irs_poll as often as it can. Times are microseconds on any clock that wraps at 2^32.
 */
#ifndef IRS_BOARD_H
#define IRS_BOARD_H

#include "irs_frame.h"

#ifdef __cplusplus
extern "C" {
#endif

#define IRS_NAME_BYTES 32u
#define IRS_FRAME_BYTES(pattern_bytes) (((pattern_bytes) < 44u ? 44u : (pattern_bytes)) + 8u)
#define IRS_FILLED_BYTES(slots) ((slots) / 8u + 1u)

typedef struct {
    const char *name; /* ASCII; cut to IRS_NAME_BYTES */
    uint16_t pattern_bytes;
    uint8_t word_bits;
    bool is_dac;
    uint16_t dac_limit; /* the highest safe code */
    uint16_t slots;
    uint32_t least_period_us;

    uint8_t *frame;   /* IRS_FRAME_BYTES(pattern_bytes) */
    uint8_t *loaded;  /* pattern_bytes */
    uint8_t *latched; /* pattern_bytes, holding the boot pattern when irs_boot is called */
    uint8_t *stored;  /* slots * pattern_bytes */
    uint8_t *filled;  /* IRS_FILLED_BYTES(slots) */

    void (*send)(uint8_t byte);             /* may call irs_poll while it waits */
    void (*output)(const uint8_t *pattern); /* returns once the cells have switched */
    void (*trigger)(void);

    /* What a DAC's codes mean. With dac_bits at 0 the board cannot say, and the host warns of that. */
    uint8_t dac_bits;
    uint16_t dac_floor;              /* the lowest safe code */
    int32_t dac_zero_mv, dac_top_mv; /* the bias on a cell at code 0 and at the top code */
} irs_port;

typedef struct {
    bool playing;
    uint16_t first, count, next; /* slots; `next` counts from `first` */
    uint32_t period_us, due_us;
    uint32_t steps_left; /* 0 is for ever */
} irs_timer;

typedef struct {
    const irs_port *port;
    irs_decoder decoder;
    irs_timer timer;
    bool has_loaded;
    uint16_t slot; /* where the latched pattern came from */
    uint32_t latches;
    bool has_last; /* the request before, known by its CRC */
    uint32_t last_crc;
    uint8_t last_status;
} irs_board;

void irs_boot(irs_board *board, const irs_port *port);
void irs_receive(irs_board *board, uint8_t byte, uint32_t now_us);
void irs_poll(irs_board *board, uint32_t now_us);

#ifdef __cplusplus
}
#endif

#endif
