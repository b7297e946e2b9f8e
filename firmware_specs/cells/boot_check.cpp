/* Stops a DAC build that would boot at an unsafe voltage. It adds no code to the firmware.
 *
 * It is C++ because C cannot look into a list of bytes while it compiles.
 */
#include "cells.h"

#ifdef IRS_DAC_LIMIT

namespace {

constexpr uint8_t boot_bytes[] = {IRS_BOOT_BYTES};
constexpr long byte_count = sizeof boot_bytes;
/* The bytes are repeated to fill the pattern, so the codes repeat after as many words at the latest. */
constexpr long word_count = byte_count < IRS_PATTERN_BYTES / 2 ? byte_count : IRS_PATTERN_BYTES / 2;

constexpr long boot_code(long word)
{
    return 256L * boot_bytes[2 * word % byte_count] + boot_bytes[(2 * word + 1) % byte_count];
}

constexpr bool boots_within(long lowest, long highest, long word = 0)
{
    return word == word_count ||
           (lowest <= boot_code(word) && boot_code(word) <= highest && boots_within(lowest, highest, word + 1));
}

} // namespace

static_assert(boots_within(0, IRS_DAC_LIMIT), "BOOT_BYTES has a code above DAC_LIMIT");

#ifdef IRS_DAC_FLOOR
static_assert(boots_within(IRS_DAC_FLOOR, 0xFFFF), "BOOT_BYTES has a code below DAC_FLOOR");
#elif IRS_DAC_SPAN >= 2 /* bipolar, with 0 V at the middle code */
static_assert(boots_within(1L << (IRS_DAC_BITS - 1), 0xFFFF),
              "this span would boot at a negative voltage: give BOOT_BYTES a safe code, and DAC_FLOOR the lowest");
#endif

#endif
