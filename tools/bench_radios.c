// Stands in for librtlsdr and libhackrf under the vendors' SoapySDR modules; see bench_radios.py.
// It hears a tone at a tenth of the sample rate, and delivers each buffer when its last sample is due.
// Every stream begins with old samples, as if they had waited in the radio.
#include <math.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

enum { OLD_SAMPLES = 16384, BUFFER_BYTES = 262144, MOST_CHANGES = 100000, PERIOD = 10 };

static struct { double time, amplitude; } changes[MOST_CHANGES];
static atomic_int change_count = 1, running;
static double rate = 1e6;
static uint32_t frequency;

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + 1e-9 * time.tv_nsec;
}

void set_amplitude(double amplitude) {
    changes[change_count].time = now();
    changes[change_count].amplitude = amplitude;
    change_count++;
}

// `middle` is the byte that stands for 0 V.
static void stream(uint32_t bytes, double middle, void (*deliver)(uint8_t *, uint32_t, void *), void *context) {
    uint8_t *buffer = malloc(bytes);
    double parts[PERIOD][2];
    for (int n = 0; n < PERIOD; n++) {
        parts[n][0] = cos(2 * M_PI * n / PERIOD);
        parts[n][1] = sin(2 * M_PI * n / PERIOD);
    }
    const double start = now() - OLD_SAMPLES / rate;
    int change = 0;
    for (long first = 0; running; first += bytes / 2) {
        while (running && now() < start + (first + bytes / 2) / rate) usleep(300);
        for (long n = first; running && n < first + bytes / 2; n++) {
            while (change + 1 < change_count && changes[change + 1].time <= start + n / rate) change++;
            for (int part = 0; part < 2; part++) {
                const double dither = drand48() - 0.5;
                const double value = 127 * fmax(-1, fmin(1, changes[change].amplitude * parts[n % PERIOD][part]));
                buffer[2 * (n - first) + part] = lround(middle + value + dither);
            }
        }
        if (running) deliver(buffer, bytes, context);
    }
    free(buffer);
}

#define SUCCEEDS(name) int name() { return 0; }
#define SAYS(name) const char *name() { return "stand-in"; }

SUCCEEDS(rtlsdr_close) SUCCEEDS(rtlsdr_get_freq_correction) SUCCEEDS(rtlsdr_get_index_by_serial)
SUCCEEDS(rtlsdr_get_tuner_gain) SUCCEEDS(rtlsdr_reset_buffer) SUCCEEDS(rtlsdr_set_agc_mode)
SUCCEEDS(rtlsdr_set_bias_tee) SUCCEEDS(rtlsdr_set_direct_sampling) SUCCEEDS(rtlsdr_set_freq_correction)
SUCCEEDS(rtlsdr_set_offset_tuning) SUCCEEDS(rtlsdr_set_testmode) SUCCEEDS(rtlsdr_set_tuner_bandwidth)
SUCCEEDS(rtlsdr_set_tuner_gain) SUCCEEDS(rtlsdr_set_tuner_gain_mode) SUCCEEDS(rtlsdr_set_tuner_if_gain)
SAYS(rtlsdr_get_device_name)
int rtlsdr_get_device_count(void) { return 1; }
int rtlsdr_get_tuner_type(void *device) { return 5; }  // the R820T
int rtlsdr_open(void **device, uint32_t index) { *device = &rate; return 0; }
int rtlsdr_set_center_freq(void *device, uint32_t value) { frequency = value; return 0; }
uint32_t rtlsdr_get_center_freq(void *device) { return frequency; }
int rtlsdr_set_sample_rate(void *device, uint32_t value) { rate = value; return 0; }
uint32_t rtlsdr_get_sample_rate(void *device) { return rate; }

int rtlsdr_get_device_usb_strings(uint32_t index, char *maker, char *product, char *serial) {
    strcpy(maker, "none");
    strcpy(product, "stand-in");
    strcpy(serial, "1");
    return 0;
}

int rtlsdr_get_tuner_gains(void *device, int *tenths_of_db) {
    if (tenths_of_db) memcpy(tenths_of_db, (int[]){0, 496}, 2 * sizeof(int));
    return 2;
}

int rtlsdr_read_async(void *device, void (*deliver)(uint8_t *, uint32_t, void *), void *context, uint32_t count,
                      uint32_t bytes) {
    running = 1;
    stream(bytes, 127.5, deliver, context);
    return 0;
}

// Like the real one, it is lost on a stream that does not run yet.
int rtlsdr_cancel_async(void *device) { return atomic_exchange(&running, 0) ? 0 : -2; }

SUCCEEDS(hackrf_close) SUCCEEDS(hackrf_compute_baseband_filter_bw) SUCCEEDS(hackrf_device_list_free)
SUCCEEDS(hackrf_compute_baseband_filter_bw_round_down_lt) SUCCEEDS(hackrf_exit) SUCCEEDS(hackrf_init)
SUCCEEDS(hackrf_set_amp_enable) SUCCEEDS(hackrf_set_antenna_enable) SUCCEEDS(hackrf_set_freq)
SUCCEEDS(hackrf_set_baseband_filter_bandwidth) SUCCEEDS(hackrf_set_lna_gain) SUCCEEDS(hackrf_set_txvga_gain)
SUCCEEDS(hackrf_set_vga_gain) SUCCEEDS(hackrf_si5351c_read) SUCCEEDS(hackrf_start_tx) SUCCEEDS(hackrf_stop_tx)
SUCCEEDS(hackrf_board_id_read) SAYS(hackrf_board_id_name) SAYS(hackrf_error_name)
int hackrf_board_partid_serialno_read(void *device, uint32_t *words) { memset(words, 0, 24); return 0; }
int hackrf_version_string_read(void *device, char *text, uint8_t size) { strcpy(text, "0"); return 0; }
int hackrf_device_list_open(void *list, int index, void **device) { *device = &rate; return 0; }
int hackrf_open_by_serial(const char *serial, void **device) { *device = &rate; return 0; }
int hackrf_set_sample_rate(void *device, double value) { rate = value; return 0; }
int hackrf_is_streaming(void *device) { return running; }

void *hackrf_device_list(void) {
    static struct { void *serials, *kinds, *indices; int count; } list = {.count = 1};
    return &list;
}

struct transfer { void *device; uint8_t *buffer; int size, valid; void *context, *unused; };
static int (*take_transfer)(struct transfer *);
static pthread_t receiving;

static void deliver_transfer(uint8_t *buffer, uint32_t bytes, void *context) {
    take_transfer(&(struct transfer){NULL, buffer, bytes, bytes, context});
}

static void *receive(void *context) {
    stream(BUFFER_BYTES, 0, deliver_transfer, context);
    return NULL;
}

int hackrf_start_rx(void *device, int (*callback)(struct transfer *), void *context) {
    take_transfer = callback;
    running = 1;
    return pthread_create(&receiving, NULL, receive, context);
}

int hackrf_stop_rx(void *device) {
    running = 0;
    return pthread_join(receiving, NULL);
}
