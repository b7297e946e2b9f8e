#include "irs_board.h"

#include <string.h>

enum { INFO = 1, LOAD, LATCH, SET, READ, STORE, STEP, PLAY, STOP, PROGRESS, SCALE, REPLY = 0x80 };
enum { OK, UNKNOWN_COMMAND, BAD_LENGTH, BAD_ARGUMENT, BEYOND_LIMIT, EMPTY };

#define VERSION 1u
#define HEADER_BYTES 2u /* sequence number and command */
#define SLOT_BYTES 2u
#define PLAY_BYTES 12u
#define NO_SLOT 0xFFFFu
#define HALF_CLOCK UINT32_C(0x80000000)

static uint8_t *slot_data(const irs_port *port, uint16_t slot)
{
    return port->stored + (size_t)slot * port->pattern_bytes;
}

static bool is_filled(const irs_port *port, uint16_t slot)
{
    return port->filled[slot / 8] >> slot % 8 & 1;
}

static bool is_safe(const irs_port *port, const uint8_t *pattern)
{
    for (uint16_t word = 0; port->is_dac && word < port->pattern_bytes / 2; word++) {
        const uint16_t code = irs_get16(pattern + 2 * word);
        if (code < port->dac_floor || code > port->dac_limit)
            return false;
    }
    return true;
}

static void latch(irs_board *board, const uint8_t *pattern, uint16_t slot)
{
    const irs_port *port = board->port;
    port->output(pattern);
    port->trigger();
    memcpy(port->latched, pattern, port->pattern_bytes);
    board->slot = slot;
    board->latches++;
}

static uint8_t do_load(irs_board *board, const uint8_t *pattern)
{
    if (!is_safe(board->port, pattern))
        return BEYOND_LIMIT;
    memcpy(board->port->loaded, pattern, board->port->pattern_bytes);
    board->has_loaded = true;
    return OK;
}

static uint8_t do_latch(irs_board *board)
{
    if (!board->has_loaded)
        return EMPTY;
    board->timer.playing = false;
    latch(board, board->port->loaded, NO_SLOT);
    return OK;
}

static uint8_t do_store(const irs_port *port, uint16_t slot, const uint8_t *pattern)
{
    if (!is_safe(port, pattern))
        return BEYOND_LIMIT;
    if (slot >= port->slots)
        return BAD_ARGUMENT;
    memcpy(slot_data(port, slot), pattern, port->pattern_bytes);
    port->filled[slot / 8] = (uint8_t)(port->filled[slot / 8] | 1 << slot % 8);
    return OK;
}

static uint8_t do_step(irs_board *board, uint16_t slot)
{
    if (slot >= board->port->slots)
        return BAD_ARGUMENT;
    if (!is_filled(board->port, slot))
        return EMPTY;
    board->timer.playing = false;
    latch(board, slot_data(board->port, slot), slot);
    return OK;
}

static uint8_t do_play(irs_board *board, const uint8_t *payload, uint32_t now_us)
{
    const irs_port *port = board->port;
    const irs_timer timer = {
        .playing = true,
        .first = irs_get16(payload),
        .count = irs_get16(payload + 2),
        .period_us = irs_get32(payload + 4),
        .steps_left = irs_get32(payload + 8),
        .due_us = now_us,
    };
    if (!timer.count || (uint32_t)timer.first + timer.count > port->slots)
        return BAD_ARGUMENT;
    if (timer.period_us < port->least_period_us || timer.period_us >= HALF_CLOCK)
        return BAD_ARGUMENT;
    for (uint16_t i = 0; i < timer.count; i++)
        if (!is_filled(port, (uint16_t)(timer.first + i)))
            return EMPTY;
    board->timer = timer;
    irs_poll(board, now_us);
    return OK;
}

static uint16_t payload_bytes(const irs_port *port, uint8_t command)
{
    switch (command) {
    case LOAD:
    case SET:
        return port->pattern_bytes;
    case STORE:
        return (uint16_t)(SLOT_BYTES + port->pattern_bytes);
    case STEP:
        return SLOT_BYTES;
    case PLAY:
        return PLAY_BYTES;
    default:
        return 0;
    }
}

static uint8_t carry_out(irs_board *board, uint8_t command, uint16_t length, uint32_t now_us)
{
    const uint8_t *payload = board->port->frame + HEADER_BYTES;
    const bool has_scale = board->port->is_dac && board->port->dac_bits;
    if (command < INFO || command > (has_scale ? SCALE : PROGRESS))
        return UNKNOWN_COMMAND;
    if (length != payload_bytes(board->port, command))
        return BAD_LENGTH;
    switch (command) {
    case LOAD:
        return do_load(board, payload);
    case LATCH:
        return do_latch(board);
    case SET:
        return do_load(board, payload) == OK ? do_latch(board) : BEYOND_LIMIT;
    case STORE:
        return do_store(board->port, irs_get16(payload), payload + SLOT_BYTES);
    case STEP:
        return do_step(board, irs_get16(payload));
    case PLAY:
        return do_play(board, payload, now_us);
    case STOP:
        board->timer.playing = false;
        return OK;
    default:
        return OK;
    }
}

static uint8_t *put_info(const irs_port *port, uint8_t *to)
{
    *to++ = VERSION;
    *to++ = port->is_dac;
    *to++ = port->word_bits;
    to = irs_put16(to, port->pattern_bytes);
    to = irs_put16(to, port->is_dac ? port->dac_limit : 0);
    to = irs_put16(to, port->slots);
    to = irs_put32(to, port->least_period_us);
    for (uint8_t i = 0; i < IRS_NAME_BYTES && port->name[i]; i++)
        *to++ = (uint8_t)port->name[i];
    return to;
}

static uint8_t *put_scale(const irs_port *port, uint8_t *to)
{
    *to++ = port->dac_bits;
    to = irs_put32(to, (uint32_t)port->dac_zero_mv);
    to = irs_put32(to, (uint32_t)port->dac_top_mv);
    to = irs_put16(to, port->dac_floor);
    return irs_put16(to, port->dac_limit);
}

/* The reply is a copy, built over the request, so a step taken while it is sent cannot tear it. */
static void reply(const irs_board *board, uint8_t sequence, uint8_t command, uint8_t status)
{
    const irs_port *port = board->port;
    uint8_t *end = port->frame;
    *end++ = sequence;
    *end++ = (uint8_t)(command | REPLY);
    *end++ = status;
    if (status == OK && command == INFO) {
        end = put_info(port, end);
    } else if (status == OK && command == READ) {
        memcpy(end, port->latched, port->pattern_bytes);
        end += port->pattern_bytes;
    } else if (status == OK && command == PROGRESS) {
        *end++ = board->timer.playing;
        end = irs_put32(irs_put16(end, board->slot), board->latches);
    } else if (status == OK && command == SCALE) {
        end = put_scale(port, end);
    }
    irs_encode(port->frame, (uint16_t)(end - port->frame), port->send);
}

void irs_boot(irs_board *board, const irs_port *port)
{
    uint16_t longest = payload_bytes(port, STORE);
    if (longest < PLAY_BYTES)
        longest = PLAY_BYTES;
    *board = (irs_board){.port = port, .slot = NO_SLOT};
    board->decoder.data = port->frame;
    board->decoder.capacity = (uint16_t)(HEADER_BYTES + longest + IRS_CRC_BYTES);
    memset(port->filled, 0, IRS_FILLED_BYTES(port->slots));
    if (!is_safe(port, port->latched))
        for (uint16_t word = 0; word < port->pattern_bytes / 2; word++)
            irs_put16(port->latched + 2 * word, port->dac_floor);
    port->output(port->latched);
    reply(board, 0, 0, OK);
}

void irs_receive(irs_board *board, uint8_t byte, uint32_t now_us)
{
    const uint8_t *frame = board->port->frame;
    const uint16_t length = irs_decode(&board->decoder, byte);
    if (!length || frame[1] & REPLY)
        return;
    /* A repeat is answered but not carried out. A query loses nothing: its data is read afresh. */
    const uint32_t crc = irs_get32(frame + length);
    if (!board->has_last || crc != board->last_crc)
        board->last_status = carry_out(board, frame[1], (uint16_t)(length - HEADER_BYTES), now_us);
    board->has_last = true;
    board->last_crc = crc;
    reply(board, frame[0], frame[1], board->last_status);
}

void irs_poll(irs_board *board, uint32_t now_us)
{
    irs_timer *timer = &board->timer;
    if (!timer->playing || (uint32_t)(now_us - timer->due_us) >= HALF_CLOCK)
        return;
    const uint16_t slot = (uint16_t)(timer->first + timer->next);
    latch(board, slot_data(board->port, slot), slot);
    if (++timer->next == timer->count)
        timer->next = 0;
    timer->due_us += timer->period_us; /* not from now, so that lateness does not add up */
    if (timer->steps_left && !--timer->steps_left)
        timer->playing = false;
}
