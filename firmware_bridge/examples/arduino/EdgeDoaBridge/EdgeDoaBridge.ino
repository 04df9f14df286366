// Sends the covariance of two I/Q channels on A0 to A3. analogRead takes its inputs in turn, so
// this suits only basebands far slower than that; otherwise use converters that sample at once.
#include <edge_doa_bridge.h>

const uint16_t CHANNELS = 2;
#ifdef CONFIG_IDF_TARGET_ESP32  // a plain ESP32 has no A1 or A2; these are on ADC1, which Wi-Fi spares
const uint8_t PINS[2 * CHANNELS] = {36, 39, 34, 35};
#else
const uint8_t PINS[2 * CHANNELS] = {A0, A1, A2, A3};
#endif

// analogRead gives 12 bits on an ESP32, and 10 on AVR and by default on most other boards.
#ifdef ARDUINO_ARCH_ESP32
const int32_t COUNTS = 4096;
#else
const int32_t COUNTS = 1024;
#endif

static edoa_link bridge;
static edoa_covariance sum;
static int64_t storage[CHANNELS * CHANNELS];

static void writeBytes(void *, const uint8_t *bytes, size_t count) { Serial.write(bytes, count); }

// The middle of the converter's range is 0, and its ends are those of int16, so clipping shows.
static int16_t readSample(uint8_t pin) {
    const int32_t count = analogRead(pin);
    return count >= COUNTS - 1 ? 32767 : (int16_t)((count - COUNTS / 2) * (65536 / COUNTS));
}

void setup() {
    Serial.begin(115200);
    bridge.write = writeBytes;
    bridge.channels = CHANNELS;
    edoa_covariance_init(&sum, storage, CHANNELS);
}

void loop() {
    int16_t snapshot[2 * CHANNELS];
    for (uint16_t n = 0; n < 2 * CHANNELS; n++) snapshot[n] = readSample(PINS[n]);
    edoa_covariance_add_i16(&sum, snapshot, 1);
    if (sum.snapshots == 100) edoa_send_covariance(&bridge, &sum);
}
