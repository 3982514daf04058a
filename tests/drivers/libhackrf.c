/* Stands in for libhackrf.so.0 under the real SoapyHackRF. It has three radios, touches no USB and has no thread:
 * the bench calls stand_in_transfer whenever one of USB's transfers would end. */

#include <libhackrf/hackrf.h>
#include <stdlib.h>
#include <string.h>

enum { RADIOS = 3, BYTES = 262144 };
enum mode { OFF, RECEIVING, SENDING };

struct hackrf_device {
    enum mode mode;
    hackrf_sample_block_cb_fn callback;
    void *context;
    int opened;
    double rate, frequency, filter;
};
static hackrf_device radios[RADIOS];

int stand_in_mode(int index) { return radios[index].mode; }
int stand_in_opened(int index) { return radios[index].opened; }
double stand_in_rate(int index) { return radios[index].rate; }
double stand_in_frequency(int index) { return radios[index].frequency; }
double stand_in_filter(int index) { return radios[index].filter; }

int stand_in_transfer(int index, uint8_t *buffer) {
    hackrf_device *radio = &radios[index];
    hackrf_transfer transfer = {radio, buffer, BYTES, BYTES, radio->context, radio->context};
    return radio->callback(&transfer);
}

static int start(hackrf_device *radio, enum mode mode, hackrf_sample_block_cb_fn callback, void *context) {
    if (radio->mode != OFF) return HACKRF_ERROR_BUSY;
    radio->mode = mode, radio->callback = callback, radio->context = context;
    return 0;
}
int hackrf_start_rx(hackrf_device *radio, hackrf_sample_block_cb_fn call, void *context) { return start(radio, RECEIVING, call, context); }
int hackrf_start_tx(hackrf_device *radio, hackrf_sample_block_cb_fn call, void *context) { return start(radio, SENDING, call, context); }
int hackrf_stop_rx(hackrf_device *radio) { return radio->mode = OFF; }
int hackrf_stop_tx(hackrf_device *radio) { return radio->mode = OFF; }
int hackrf_is_streaming(hackrf_device *radio) { return radio->mode != OFF ? HACKRF_TRUE : HACKRF_ERROR_STREAMING_STOPPED; }

hackrf_device_list_t *hackrf_device_list(void) {
    static hackrf_device_list_t list = {.devicecount = RADIOS};
    return &list;
}
void hackrf_device_list_free(hackrf_device_list_t *list) {}
int hackrf_device_list_open(hackrf_device_list_t *list, int index, hackrf_device **radio) {
    if (radios[index].opened) return *radio = NULL, HACKRF_ERROR_BUSY;
    return (*radio = &radios[index])->opened = 1, 0;
}
int hackrf_open_by_serial(const char *serial, hackrf_device **radio) { return hackrf_device_list_open(NULL, atoi(serial) - 1, radio); }
int hackrf_close(hackrf_device *radio) { return radio->mode = radio->opened = 0; }

int hackrf_board_partid_serialno_read(hackrf_device *radio, read_partid_serialno_t *numbers) {
    *numbers = (read_partid_serialno_t){.serial_no[3] = radio - radios + 1};
    return 0;
}
int hackrf_board_id_read(hackrf_device *radio, uint8_t *value) { return *value = BOARD_ID_HACKRF_ONE, 0; }
int hackrf_version_string_read(hackrf_device *radio, char *version, uint8_t length) { return strcpy(version, "stand-in"), 0; }
int hackrf_si5351c_read(hackrf_device *radio, uint16_t number, uint16_t *value) { return *value = 0; }
const char *hackrf_board_id_name(enum hackrf_board_id id) { return "HackRF One"; }
const char *hackrf_error_name(enum hackrf_error error) { return "an error of the stand-in"; }
const char *hackrf_library_version(void) { return VERSION; }
const char *hackrf_library_release(void) { return RELEASE; }

int hackrf_set_sample_rate(hackrf_device *radio, double hz) { return radio->rate = hz, radio->filter = 0.75 * hz, 0; }
int hackrf_set_freq(hackrf_device *radio, uint64_t hz) { return radio->frequency = hz, 0; }
int hackrf_set_baseband_filter_bandwidth(hackrf_device *radio, uint32_t hz) { return radio->filter = hz, 0; }
uint32_t hackrf_compute_baseband_filter_bw(uint32_t hz) { return hz; }
uint32_t hackrf_compute_baseband_filter_bw_round_down_lt(uint32_t hz) { return hz; }
int hackrf_set_amp_enable(hackrf_device *radio, uint8_t on) { return 0; }
int hackrf_set_antenna_enable(hackrf_device *radio, uint8_t on) { return 0; }
int hackrf_set_lna_gain(hackrf_device *radio, uint32_t db) { return 0; }
int hackrf_set_vga_gain(hackrf_device *radio, uint32_t db) { return 0; }
int hackrf_set_txvga_gain(hackrf_device *radio, uint32_t db) { return 0; }
int hackrf_init(void) { return 0; }
int hackrf_exit(void) { return 0; }
