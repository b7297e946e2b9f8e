/* irs-wire on an ATmega328P (Arduino Uno, Nano, Pro Mini). The Makefile sets the board's figures. */
#include <avr/interrupt.h>
#include <avr/io.h>
#include <util/delay.h>

#define BAUD_TOL 3 /* percent; 115200 baud from 16 MHz is 2.1% fast, as on every Arduino */
#include <util/setbaud.h>

#include "cells.h"

#define ENABLE_PIN _BV(PB0)  /* D8, active low */
#define TRIGGER_PIN _BV(PB1) /* D9 */
#define LATCH_PIN _BV(PB2)   /* D10 */
#define DATA_PIN _BV(PB3)    /* D11 */
#define CLOCK_PIN _BV(PB5)   /* D13 */

#define TRIGGER_US 10
#define BUS_BYTE_US 8UL /* 4 us at 2 MHz, and as much again for the loop round it */
#define STEP_OVERHEAD_US (100UL + IRS_PATTERN_BYTES) /* the main loop, the trigger and the copy for read-back */
#define TICK_US (64000000UL / F_CPU)
#define INBOX_BYTES 128u

/* Of 2048 bytes of RAM, this leaves the inbox, the other variables and about 150 for the stack. */
#define PATTERN_RAM 1600L
#define SLOT_RAM (PATTERN_RAM - (long)IRS_FRAME_BYTES(IRS_PATTERN_BYTES) - 2L * IRS_PATTERN_BYTES)
#define SLOTS (SLOT_RAM > 0 ? SLOT_RAM * 8 / (8L * IRS_PATTERN_BYTES + 1) : 0)

_Static_assert(IRS_PATTERN_BYTES > 0 && SLOT_RAM >= 0, "PATTERN_BYTES must be 1 to 530 on this chip");
_Static_assert(64000000UL % F_CPU == 0, "a timer tick must be a whole number of microseconds");

static irs_board board;
static volatile uint8_t inbox[INBOX_BYTES], inbox_in, inbox_out; /* the counts wrap at 256 */

/* A byte that finds no room is dropped; its frame then fails the CRC, and the host sends it again. */
ISR(USART_RX_vect)
{
    const uint8_t byte = UDR0;
    if ((uint8_t)(inbox_in - inbox_out) < INBOX_BYTES)
        inbox[inbox_in++ % INBOX_BYTES] = byte;
}

/* Must be called at least once in 65536 ticks, or 262 ms. */
static uint32_t now_us(void)
{
    static uint32_t total_us;
    static uint16_t last;
    const uint16_t ticks = TCNT1;
    total_us += (uint16_t)(ticks - last) * TICK_US;
    last = ticks;
    return total_us;
}

static void send(uint8_t byte)
{
    do
        irs_poll(&board, now_us());
    while (!(UCSR0A & _BV(UDRE0)));
    UDR0 = byte;
}

static void trigger(void)
{
    PORTB |= TRIGGER_PIN;
    _delay_us(TRIGGER_US);
    PORTB &= (uint8_t)~TRIGGER_PIN;
}

void bus_begin(void)
{
    PORTB &= (uint8_t)~LATCH_PIN;
}

void bus_send(uint8_t byte)
{
    SPDR = byte;
    loop_until_bit_is_set(SPSR, SPIF);
}

void bus_end(void)
{
    PORTB |= LATCH_PIN;
}

void bus_wait_ms(uint8_t milliseconds)
{
    while (milliseconds--)
        _delay_ms(1);
}

static void start_peripherals(void)
{
    PORTB = ENABLE_PIN | LATCH_PIN;
    DDRB = ENABLE_PIN | TRIGGER_PIN | LATCH_PIN | DATA_PIN | CLOCK_PIN;
    SPCR = _BV(SPE) | _BV(MSTR) | _BV(SPR0); /* mode 0, high bit first, F_CPU / 8 with SPI2X */
    SPSR = _BV(SPI2X);
    TCCR1A = 0;
    TCCR1B = _BV(CS11) | _BV(CS10); /* F_CPU / 64 */
    UCSR0A = USE_2X << U2X0;
    UBRR0 = UBRR_VALUE;
    UCSR0C = _BV(UCSZ01) | _BV(UCSZ00);
    UCSR0B = _BV(RXEN0) | _BV(TXEN0) | _BV(RXCIE0);
}

static irs_port *describe_port(void)
{
    static const __flash uint8_t boot_bytes[] = {IRS_BOOT_BYTES};
    static uint8_t frame[IRS_FRAME_BYTES(IRS_PATTERN_BYTES)], loaded[IRS_PATTERN_BYTES], latched[IRS_PATTERN_BYTES];
    static uint8_t stored[SLOTS * IRS_PATTERN_BYTES + 1], filled[IRS_FILLED_BYTES(SLOTS)];
    static irs_port port = {
        .name = IRS_BOARD_NAME,
        .pattern_bytes = IRS_PATTERN_BYTES,
        .slots = SLOTS,
        .frame = frame,
        .loaded = loaded,
        .latched = latched,
        .stored = stored,
        .filled = filled,
        .send = send,
        .output = cells_output,
        .trigger = trigger,
    };
    const uint32_t step_us = cells_bus_bytes * BUS_BYTE_US + STEP_OVERHEAD_US; /* at 16 MHz */
    port.least_period_us = step_us * TICK_US / 4;
    for (uint16_t i = 0; i < IRS_PATTERN_BYTES; i++)
        latched[i] = boot_bytes[i % sizeof boot_bytes];
    return &port;
}

int main(void)
{
    start_peripherals();
    sei();
    irs_port *port = describe_port();
    cells_start(port);
    irs_boot(&board, port);
    PORTB &= (uint8_t)~ENABLE_PIN; /* until now the registers held whatever they powered up with */
    for (;;) {
        const uint32_t now = now_us();
        irs_poll(&board, now);
        if (inbox_in != inbox_out) {
            const uint8_t byte = inbox[inbox_out % INBOX_BYTES];
            inbox_out++;
            irs_receive(&board, byte, now);
        }
    }
}
