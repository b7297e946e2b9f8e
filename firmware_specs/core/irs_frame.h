/* The framing of irs-wire: COBS between zeros, closed by a CRC-32. See ../protocol.md. */
#ifndef IRS_FRAME_H
#define IRS_FRAME_H

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define IRS_CRC_BYTES 4u

/* Set `data` and `capacity`, and the rest to zero. */
typedef struct {
    uint8_t *data;
    uint16_t capacity;
    uint16_t length;
    uint32_t crc;       /* of all but the last four bytes, which may turn out to be the CRC itself */
    uint8_t block_left; /* data bytes to come before the next COBS code */
    bool zero_owed;     /* the block before ended in a zero, unless the frame ends here */
    bool too_long;
} irs_decoder;

/* Take one byte off the wire. If it ends a sound frame, return the length of the body in `data`, which
 * the frame's CRC follows; otherwise 0. */
uint16_t irs_decode(irs_decoder *decoder, uint8_t byte);

/* Send `length` bytes of `body` as a frame. `body` needs room for the CRC after them. */
void irs_encode(uint8_t *body, uint16_t length, void (*send)(uint8_t));

uint16_t irs_get16(const uint8_t *from);
uint32_t irs_get32(const uint8_t *from);

/* These return the place after the number. */
uint8_t *irs_put16(uint8_t *to, uint16_t value);
uint8_t *irs_put32(uint8_t *to, uint32_t value);

#ifdef __cplusplus
}
#endif

#endif
