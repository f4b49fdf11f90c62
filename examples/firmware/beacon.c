/* Keys one pin from the EEPROM image that `bbc encode -o frame.bin` writes.
 *
 * For an ATtiny85 or ATmega328P, with no clock reference. PB0 is high while the key is down.
 * After power-up it sends FRAMES frames, each followed by the call in Morse, and then stops.
 * docs/firmware.md has the commands, and docs/schedules.md the layout of the image.
 */
#include <avr/eeprom.h>
#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/sleep.h>
#include <avr/wdt.h>
#include <stdbool.h>
#include <stdint.h>
#include <util/crc16.h>

#ifndef FRAMES
#define FRAMES 5
#endif
#ifndef REST_S
#define REST_S 440
#endif
/* If it is not 0, frames start this many seconds apart, and REST_S is not used. */
#ifndef PERIOD_S
#define PERIOD_S 0
#endif
/* The clock_ppm that `bbc decode` reports for this chip when it is built with 0 here. */
#ifndef CLOCK_PPM
#define CLOCK_PPM 0
#endif

#define KEY_PIN _BV(PB0)
/* 19 words a minute, which stays under 20 on a clock that runs fast. */
#define DOT_US 63000UL
#define WORD_SPACE_DOTS 7
#define SECOND_US 1000000UL

/* Places in the image. */
enum {
    AT_VERSION = 2, AT_LENGTH = 4, AT_TONES = 7, AT_STEP_US = 10, AT_RICE_BITS = 14, AT_COUNT = 18,
    AT_TEXT_BYTES = 20, AT_MORSE_DOTS = 21, HEADER_BYTES = 22, CRC_BYTES = 2, RICE_BITS = 4
};

#define TICK_US 512
#if F_CPU == 1000000
#define PRESCALER 8
#define PRESCALER_BITS _BV(CS01)
#elif F_CPU == 8000000 || F_CPU == 16000000
#define PRESCALER 64
#define PRESCALER_BITS (_BV(CS01) | _BV(CS00))
#else
#error "define F_CPU as 1000000, 8000000 or 16000000"
#endif

/* Time is counted in 1/64 us, so that CLOCK_PPM can trim a tick by 30 ppm. */
#define UNITS_PER_US 64
#define TICK_UNITS ((int32_t)(TICK_US * (1.0 + CLOCK_PPM / 1e6) * UNITS_PER_US + 0.5))

#ifdef TIMSK0
#define TIMER_MASK TIMSK0
#else
#define TIMER_MASK TIMSK
#endif

static volatile uint8_t ticks;
static uint8_t ticks_seen;
static int32_t units_owed;
static uint16_t next_bit;
/* The time since the frame began, in whole seconds and the microseconds over. */
static uint16_t elapsed_s;
static uint32_t elapsed_us;

ISR(TIMER0_COMPA_vect) { ticks++; }

static void start_timer(void) {
    TCCR0A = _BV(WGM01);
    TCCR0B = PRESCALER_BITS;
    OCR0A = F_CPU / 1000000 * TICK_US / PRESCALER - 1;
    TIMER_MASK = _BV(OCIE0A);
    sei();
}

/* Waits from the previous deadline, not from now, so that errors never add up. */
static void wait_us(uint32_t us) {
    for (elapsed_us += us; elapsed_us >= SECOND_US; elapsed_us -= SECOND_US) elapsed_s++;
    for (units_owed += us * UNITS_PER_US; units_owed > 0; units_owed -= TICK_UNITS) {
        while (ticks == ticks_seen) sleep_mode();
        ticks_seen++;
        wdt_reset();
    }
}

static void hold(bool down, uint16_t steps, uint32_t step_us) {
    while (steps--) {
        PORTB = down ? PORTB | KEY_PIN : PORTB & ~KEY_PIN;
        wait_us(step_us);
    }
}

static uint8_t byte_at(uint16_t at) { return eeprom_read_byte((const uint8_t *)at); }
static uint16_t word_at(uint16_t at) { return eeprom_read_word((const uint16_t *)at); }

static bool read_bit(void) {
    uint16_t bit = next_bit++;
    return byte_at(bit / 8) & (0x80 >> bit % 8);
}

/* A blank or damaged EEPROM, or an FSK frame, keys nothing. */
static bool image_is_playable(void) {
    uint16_t length = word_at(AT_LENGTH), crc = 0;
    if (byte_at(0) != 'B' || byte_at(1) != 'B') return false;
    if (byte_at(AT_VERSION) != 1 && byte_at(AT_VERSION) != 2) return false;
    if (byte_at(AT_TONES) != 1 || length < HEADER_BYTES || length > E2END + 1) return false;
    for (uint16_t at = 0; at < length - CRC_BYTES; at++) crc = _crc_xmodem_update(crc, byte_at(at));
    return crc == word_at(length - CRC_BYTES);
}

/* The number of silent steps before the next mark. */
static uint16_t read_gap(void) {
    uint16_t gap = 0;
    uint8_t rice_bits = byte_at(AT_VERSION) == 1 ? RICE_BITS : byte_at(AT_RICE_BITS);
    while (read_bit()) gap++;
    for (uint8_t bit = 0; bit < rice_bits; bit++) gap = gap << 1 | read_bit();
    return gap;
}

static void send_frame(void) {
    uint32_t step_us = eeprom_read_dword((const uint32_t *)AT_STEP_US);
    next_bit = 8 * (HEADER_BYTES + byte_at(AT_TEXT_BYTES) + (byte_at(AT_MORSE_DOTS) + 7) / 8);
    uint16_t gap = read_gap();
    for (uint16_t left = word_at(AT_COUNT); left; left--) {
        hold(false, gap, step_us);
        /* Reading the next gap inside the mark keeps its cost off the edges. */
        PORTB |= KEY_PIN;
        if (left > 1) gap = read_gap();
        wait_us(step_us);
    }
}

static void send_morse(void) {
    hold(false, WORD_SPACE_DOTS, DOT_US);
    next_bit = 8 * (HEADER_BYTES + byte_at(AT_TEXT_BYTES));
    for (uint8_t left = byte_at(AT_MORSE_DOTS); left; left--) hold(read_bit(), 1, DOT_US);
    hold(false, 1, DOT_US);
}

/* Waits for the next frame's start. A frame that is longer than the period takes two or more. */
static void rest(void) {
#if PERIOD_S
    wait_us(SECOND_US - elapsed_us);
    while (elapsed_s % PERIOD_S) wait_us(SECOND_US);
#else
    hold(false, REST_S, SECOND_US);
#endif
}

int main(void) {
    /* If the program ever hangs, the watchdog resets the chip, and it then stays off the air. */
    bool hung = MCUSR & _BV(WDRF);
    MCUSR = 0;
    wdt_disable();
    DDRB |= KEY_PIN;
    if (!hung && image_is_playable()) {
        wdt_enable(WDTO_250MS);
        start_timer();
        hold(false, 1, SECOND_US);
        for (uint16_t frame = 0; frame < FRAMES; frame++) {
            if (frame) rest();
            elapsed_s = elapsed_us = 0;
            send_frame();
            send_morse();
        }
        wdt_disable();
    }
    cli();
    set_sleep_mode(SLEEP_MODE_PWR_DOWN);
    for (;;) sleep_mode();
}
