#include "edge_doa_bridge.h"

#define MOST_PAYLOAD_BYTES ((uint32_t)1 << 24)
#define MAGIC 0xED5AA5D0UL

enum { VERSION = 1, MOST_BEARING_CHANNELS = 32 };
enum { KIND_SAMPLES = 0, KIND_COVARIANCE = 1, KIND_BEARINGS = 2, KIND_BEARINGS_WITH_POWERS = 3 };
enum { TYPE_I8 = 1, TYPE_I16 = 2, TYPE_F32 = 3 };

typedef char float_has_four_bytes[sizeof(float) == 4 ? 1 : -1];

/* Bytes on their way out, and the CRC-32 register over them. */
typedef struct {
    const edoa_link *link;
    uint32_t crc;
    size_t used;
    uint8_t bytes[64];
} writer;

static void flush(writer *out) {
    if (out->used) out->link->write(out->link->context, out->bytes, out->used);
    out->used = 0;
}

/* Little-endian on any processor. */
static void put(writer *out, uint32_t value, unsigned size) {
    static const uint32_t nibbles[16] = {
        0x00000000, 0x1DB71064, 0x3B6E20C8, 0x26D930AC, 0x76DC4190, 0x6B6B51F4,
        0x4DB26158, 0x5005713C, 0xEDB88320, 0xF00F9344, 0xD6D6A3E8, 0xCB61B38C,
        0x9B64C2B0, 0x86D3D2D4, 0xA00AE278, 0xBDBDF21C,
    };
    for (; size; size--, value >>= 8) {
        out->bytes[out->used++] = (uint8_t)value;
        out->crc ^= value & 0xFF;
        out->crc = (out->crc >> 4) ^ nibbles[out->crc & 15];
        out->crc = (out->crc >> 4) ^ nibbles[out->crc & 15];
        if (out->used == sizeof out->bytes) flush(out);
    }
}

static void put_float(writer *out, float value) {
    union {
        float number;
        uint32_t bits;
    } both;
    both.number = value;
    put(out, both.bits, 4);
}

/* A checksum is not itself summed. */
static void put_crc(writer *out) {
    const uint32_t crc = out->crc;
    put(out, ~crc, 4);
    out->crc = crc;
}

static void begin(writer *out, edoa_link *link, uint32_t kind, uint32_t type, uint32_t snapshots) {
    out->link = link;
    out->crc = 0xFFFFFFFFUL;
    out->used = 0;
    put(out, MAGIC, 4);
    put(out, VERSION, 1);
    put(out, kind, 1);
    put(out, type, 1);
    put(out, link->real ? 1 : 0, 1);
    put(out, link->channels, 2);
    put(out, link->clipped, 2);
    put(out, link->sequence++, 4);
    put(out, snapshots, 4);
    put(out, link->rate_hz, 4);
    put(out, (uint32_t)link->frequency_hz, 4);
    put(out, (uint32_t)(link->frequency_hz >> 32), 4);
    put_crc(out);
    link->clipped = 0;
}

static bool end(writer *out) {
    put_crc(out);
    flush(out);
    return true;
}

static bool send_samples(edoa_link *link, const void *samples, uint32_t snapshots, uint32_t type) {
    const unsigned size = type == TYPE_I8 ? 1 : type == TYPE_I16 ? 2 : 4;
    const uint32_t row = (uint32_t)link->channels * (link->real ? 1u : 2u);
    writer out;
    if (!link->write || !samples || !row || !snapshots) return false;
    if (snapshots > MOST_PAYLOAD_BYTES / (row * size)) return false;
    begin(&out, link, KIND_SAMPLES, type, snapshots);
    for (uint32_t n = 0; n < row * snapshots; n++) {
        if (type == TYPE_I8)
            put(&out, (uint8_t)((const int8_t *)samples)[n], size);
        else if (type == TYPE_I16)
            put(&out, (uint16_t)((const int16_t *)samples)[n], size);
        else
            put_float(&out, ((const float *)samples)[n]);
    }
    return end(&out);
}

bool edoa_send_i8(edoa_link *link, const int8_t *samples, uint32_t snapshots) {
    return send_samples(link, samples, snapshots, TYPE_I8);
}

bool edoa_send_i16(edoa_link *link, const int16_t *samples, uint32_t snapshots) {
    return send_samples(link, samples, snapshots, TYPE_I16);
}

bool edoa_send_f32(edoa_link *link, const float *samples, uint32_t snapshots) {
    return send_samples(link, samples, snapshots, TYPE_F32);
}

void edoa_covariance_init(edoa_covariance *sum, int64_t *storage, uint16_t channels) {
    sum->sums = storage;
    sum->channels = channels;
    sum->clipped = 0;
    sum->snapshots = 0;
    for (uint32_t n = 0; n < (uint32_t)channels * channels; n++) storage[n] = 0;
}

/* On the scale of int16. */
static int32_t sample_at(const void *samples, size_t index, uint32_t type) {
    if (type == TYPE_I8) return (int32_t)((const int8_t *)samples)[index] * 256;
    return ((const int16_t *)samples)[index];
}

/* Real parts go on and above the diagonal, and imaginary parts below it. */
static bool add(edoa_covariance *sum, const void *samples, uint32_t snapshots, uint32_t type) {
    const size_t channels = sum->channels;
    const int32_t top = type == TYPE_I8 ? 32512 : 32767;
    if (!samples || snapshots > UINT32_MAX - sum->snapshots) return false;
    sum->snapshots += snapshots;
    for (size_t first = 0; snapshots; snapshots--, first += 2 * channels) {
        for (size_t row = 0; row < channels; row++) {
            const int32_t i = sample_at(samples, first + 2 * row, type);
            const int32_t q = sample_at(samples, first + 2 * row + 1, type);
            if (row < 16 && (i == top || q == top || i == -32768L || q == -32768L))
                sum->clipped |= (uint16_t)(1u << row);
            for (size_t column = 0; column <= row; column++) {
                const int32_t other_i = sample_at(samples, first + 2 * column, type);
                const int32_t other_q = sample_at(samples, first + 2 * column + 1, type);
                sum->sums[column * channels + row] += (int64_t)(i * other_i) + q * other_q;
                if (column < row)
                    sum->sums[row * channels + column] += (int64_t)(q * other_i) - i * other_q;
            }
        }
    }
    return true;
}

bool edoa_covariance_add_i8(edoa_covariance *sum, const int8_t *samples, uint32_t snapshots) {
    return add(sum, samples, snapshots, TYPE_I8);
}

bool edoa_covariance_add_i16(edoa_covariance *sum, const int16_t *samples, uint32_t snapshots) {
    return add(sum, samples, snapshots, TYPE_I16);
}

bool edoa_send_covariance(edoa_link *link, edoa_covariance *sum) {
    const uint32_t values = (uint32_t)sum->channels * sum->channels;
    writer out;
    if (!link->write || link->real || link->channels != sum->channels) return false;
    if (!sum->snapshots || !values || values > MOST_PAYLOAD_BYTES / 4) return false;
    const double scale = 1.0 / 1073741824.0 / (double)sum->snapshots; /* full scale is 1 */
    link->clipped |= sum->clipped;
    begin(&out, link, KIND_COVARIANCE, TYPE_F32, sum->snapshots);
    for (uint32_t n = 0; n < values; n++) put_float(&out, (float)((double)sum->sums[n] * scale));
    edoa_covariance_init(sum, sum->sums, sum->channels);
    return end(&out);
}

bool edoa_send_bearings(edoa_link *link, const edoa_bearings *found) {
    return edoa_send_bearings_with_powers(link, found, 0, 0);
}

bool edoa_send_bearings_with_powers(edoa_link *link, const edoa_bearings *found,
                                    const float *powers_db, const int *echo_of) {
    const bool with_powers = powers_db && echo_of;
    static const edoa_bearing unused = {0, 0, 0, 0};
    const unsigned channels = link->channels;
    writer out;
    if (link->real || channels < 2 || channels > MOST_BEARING_CHANNELS) return false;
    if (!link->write || !found->snapshots || found->count >= channels) return false;
    if (found->count && !found->sources) return false;
    begin(&out, link, with_powers ? KIND_BEARINGS_WITH_POWERS : KIND_BEARINGS, TYPE_F32,
          found->snapshots);
    put(&out, found->status, 1);
    put(&out, found->count, 1);
    put(&out, found->flat ? 1 : 0, 2);
    put(&out, found->dead_channels, 4);
    put_float(&out, found->fit);
    put_float(&out, found->array_error);
    for (unsigned n = 0; n < channels; n++) put_float(&out, found->powers ? found->powers[n] : 0);
    for (unsigned n = 0; n < channels - 1; n++) {
        const edoa_bearing *source = n < found->count ? &found->sources[n] : &unused;
        put_float(&out, source->angle_deg);
        put_float(&out, source->std_deg);
        put_float(&out, source->elevation_deg);
        put_float(&out, source->elevation_std_deg);
        if (!with_powers) continue;
        put_float(&out, n < found->count ? powers_db[n] : 0);
        put_float(&out, n < found->count ? (float)echo_of[n] : 0);
    }
    return end(&out);
}
