/* Sends array samples, their covariance or bearings in the wire format of WIRE.md.
 * C99, with no heap, no static state and no library calls. MIT licence. */
#ifndef EDGE_DOA_BRIDGE_H
#define EDGE_DOA_BRIDGE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Must take all `count` bytes before it returns. `count` is at most 64. */
typedef void (*edoa_write_fn)(void *context, const uint8_t *bytes, size_t count);

/* Zero it, then set `write`, `channels` and whatever else is known. */
typedef struct {
    edoa_write_fn write;
    void *context;
    uint16_t channels;
    bool real;             /* one value for each sample (sound), not I and Q */
    uint32_t rate_hz;      /* 0 if unknown */
    uint64_t frequency_hz; /* the carrier; 0 if unknown */
    uint32_t sequence;     /* counts up by itself; add one more after skipping samples */
    uint16_t clipped;      /* a bit for each channel that overloaded; cleared by each frame */
} edoa_link;

/* Send one frame. The samples are interleaved: every channel's I and Q of snapshot 0, then those of
 * snapshot 1. False, with nothing sent, if the frame is empty or over 16 MiB. */
bool edoa_send_i8(edoa_link *link, const int8_t *samples, uint32_t snapshots);
bool edoa_send_i16(edoa_link *link, const int16_t *samples, uint32_t snapshots);
bool edoa_send_f32(edoa_link *link, const float *samples, uint32_t snapshots);

/* An exact running sum of x x^H over complex samples. */
typedef struct {
    int64_t *sums;
    uint16_t channels;
    uint16_t clipped;
    uint32_t snapshots;
} edoa_covariance;

/* `storage` holds channels * channels values, and must outlive `sum`. */
void edoa_covariance_init(edoa_covariance *sum, int64_t *storage, uint16_t channels);

/* Add interleaved snapshots. False, with nothing added, past 2^32 - 1 snapshots in all. */
bool edoa_covariance_add_i8(edoa_covariance *sum, const int8_t *samples, uint32_t snapshots);
bool edoa_covariance_add_i16(edoa_covariance *sum, const int16_t *samples, uint32_t snapshots);

/* Send the mean, and start a new sum. False if the sum is empty or does not suit the link. */
bool edoa_send_covariance(edoa_link *link, edoa_covariance *sum);

typedef struct {
    float angle_deg, std_deg, elevation_deg, elevation_std_deg;
} edoa_bearing;

/* What the device itself found in one frame. edge_doa_onboard.h fills it from the estimator. */
typedef struct {
    uint8_t status; /* 0 ok, 1 no source, 2 silent, 3 invalid */
    uint8_t count;  /* of `sources`; above 0 exactly when the status is ok */
    bool flat;      /* azimuths and elevations, not a line's angles */
    uint32_t snapshots;
    uint32_t dead_channels; /* a bit for each that was left out */
    float fit, array_error;
    const float *powers; /* one for each channel, with full scale at 1; NULL if unknown */
    const edoa_bearing *sources;
} edoa_bearings;

/* False, with nothing sent, unless the link has 2 to 32 complex channels and more than `count`. */
bool edoa_send_bearings(edoa_link *link, const edoa_bearings *found);
/* The same, with each source's power against the strongest, and the place of the strongest source
 * that carries the same signal, which is -1 for that one itself. */
bool edoa_send_bearings_with_powers(edoa_link *link, const edoa_bearings *found,
                                    const float *powers_db, const int *echo_of);

#ifdef __cplusplus
}
#endif

#endif
