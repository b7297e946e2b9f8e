/* irs-wire firmware for a reflecting surface, written by `irsctl firmware`.
 *
 * Choose your board and its port in the Arduino IDE, and press Upload. No library has to be installed.
 * irs_figures.h holds the figures of your model file. If that file changes, run `irsctl firmware` again.
 *
 *   Pin          Uno, Nano   74HC595 chain                LTC2688 chain
 *   MOSI         D11         SER of the first register    SDI of the first chip
 *   SCK          D13         SRCLK                        SCK
 *   LATCH_PIN    D10         RCLK                         CS/LD, with 10 kOhm to IOVCC
 *   ENABLE_PIN   D8          OE, with 10 kOhm to VCC
 *   TRIGGER_PIN  D9          an output for instruments: a pulse after each change of the cells
 *   logic supply 5V          VCC and SRCLR                IOVCC, CLR and LDAC
 *   ground       GND         GND                          GND
 *
 * Each chip's QH' or SDO goes to the next one's SER or SDI. Measure the outputs before you connect cells.
 */
#include <SPI.h>

#include "cells.h"

#ifdef ARDUINO_ARCH_ESP32 /* whose pins 6 to 11 may belong to its flash memory */
const uint8_t LATCH_PIN = SS;
const uint8_t TRIGGER_PIN = SDA;
const uint8_t ENABLE_PIN = SCL;
#else
const uint8_t LATCH_PIN = 10;
const uint8_t TRIGGER_PIN = 9;
const uint8_t ENABLE_PIN = 8;
#endif

const uint32_t BUS_HZ = 2000000; /* slow enough for jumper wires */
const unsigned TRIGGER_US = 10;
const uint32_t STEP_OVERHEAD_US = 100UL + IRS_PATTERN_BYTES; /* the loop, the trigger and the copy for read-back */

const long BUFFER_BYTES = IRS_FRAME_BYTES(IRS_PATTERN_BYTES) + 2L * IRS_PATTERN_BYTES;
#ifdef __AVR__
const long RAM_BYTES = RAMEND - RAMSTART + 1L;
const long OTHER_BYTES = 340; /* Serial's buffers, and all other variables */
const long STACK_BYTES = 220;
static_assert(BUFFER_BYTES + OTHER_BYTES + STACK_BYTES <= RAM_BYTES,
              "the pattern is too long for this board's memory: choose a larger one, such as a Mega");
/* The IDE warns of low memory if variables take over three quarters of it. */
const long SLOT_RAM_BYTES = RAM_BYTES * 3 / 4 - OTHER_BYTES - BUFFER_BYTES;
#else
const long SLOT_RAM_BYTES = 16384; /* half of what a small 32-bit board has */
#endif
/* A slot takes a pattern, and one bit that says whether it is filled. */
const uint16_t SLOTS = SLOT_RAM_BYTES > 0 ? SLOT_RAM_BYTES * 8 / (8L * IRS_PATTERN_BYTES + 1) : 0;

static const uint8_t boot_bytes[] PROGMEM = {IRS_BOOT_BYTES};
static uint8_t frame[IRS_FRAME_BYTES(IRS_PATTERN_BYTES)];
static uint8_t loaded[IRS_PATTERN_BYTES];
static uint8_t latched[IRS_PATTERN_BYTES];
static uint8_t stored[(size_t)SLOTS * IRS_PATTERN_BYTES + 1];
static uint8_t filled[IRS_FILLED_BYTES(SLOTS)];
static irs_port port;
static irs_board board;
static uint32_t output_us; /* how long the cells took to switch, the last time */

void bus_begin(void)
{
    digitalWrite(LATCH_PIN, LOW);
}

void bus_send(uint8_t value)
{
    SPI.transfer(value);
}

void bus_end(void)
{
    digitalWrite(LATCH_PIN, HIGH);
}

void bus_wait_ms(uint8_t milliseconds)
{
    delay(milliseconds);
}

static void send_to_host(uint8_t value)
{
    irs_poll(&board, micros()); /* a long reply must not hold up the timer */
    Serial.write(value);
}

static void switch_cells(const uint8_t *pattern)
{
    const uint32_t started_us = micros();
    cells_output(pattern);
    output_us = micros() - started_us;
}

static void pulse_trigger(void)
{
    digitalWrite(TRIGGER_PIN, HIGH);
    delayMicroseconds(TRIGGER_US);
    digitalWrite(TRIGGER_PIN, LOW);
}

/* The first write keeps the pin from dipping as it becomes an output. Some boards heed only the second. */
static void start_high(uint8_t pin)
{
    digitalWrite(pin, HIGH);
    pinMode(pin, OUTPUT);
    digitalWrite(pin, HIGH);
}

static void describe_port(void)
{
    port.name = IRS_BOARD_NAME;
    port.pattern_bytes = IRS_PATTERN_BYTES;
    port.slots = SLOTS;
    port.frame = frame;
    port.loaded = loaded;
    port.latched = latched;
    port.stored = stored;
    port.filled = filled;
    port.send = send_to_host;
    port.output = switch_cells;
    port.trigger = pulse_trigger;
    for (uint16_t i = 0; i < IRS_PATTERN_BYTES; i++)
        latched[i] = pgm_read_byte(boot_bytes + i % sizeof boot_bytes);
}

void setup()
{
    start_high(ENABLE_PIN);
    start_high(LATCH_PIN);
    pinMode(TRIGGER_PIN, OUTPUT);
    SPI.begin();
    SPI.beginTransaction(SPISettings(BUS_HZ, MSBFIRST, SPI_MODE0)); /* never ended: the bus has no other user */
    Serial.begin(IRS_BAUD);

    describe_port();
    cells_start(&port);
    irs_boot(&board, &port);
    digitalWrite(ENABLE_PIN, LOW); /* until here the registers held whatever they powered up with */
    /* Boards differ in speed, so the boot pattern was timed. Twice that leaves time to hear a request. */
    port.least_period_us = 2 * output_us + STEP_OVERHEAD_US;
}

void loop()
{
    const uint32_t now_us = micros();
    irs_poll(&board, now_us);
    const int received = Serial.read();
    if (received >= 0)
        irs_receive(&board, (uint8_t)received, now_us);
}
