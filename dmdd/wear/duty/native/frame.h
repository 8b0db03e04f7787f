/* Adding one frame to per-pixel sums. kernel.py has the same arithmetic in NumPy:
 *
 *     level = tables[0][first] + tables[1][second] + tables[2][third]
 *     sum  += level * ticks
 *
 * where first, second and third are the pixel's colour bytes in memory order. A grey pixel has only
 * the first. An RGB565 word gives bits 0-7, 3-10 and 8-15, and each table ignores the bits that
 * belong to another colour. A level fits 16 bits, and the caller empties the sums before they pass
 * 32.
 */
#ifndef DMDD_FRAME_H
#define DMDD_FRAME_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define INLINE static inline __attribute__((always_inline))
#define BLOCK 64 /* pixels; head-up content is mostly whole blocks of black */

struct frame {
    const uint8_t *pixels;
    const uint16_t (*tables)[256];
    uint32_t *sums; /* width * height, with no padding */
    size_t width, height, stride;
    unsigned pixel_bytes; /* 1 to 4 */
    unsigned lead_bytes;  /* 1 if a 4-byte pixel starts with its unused byte, else 0 */
    uint16_t ticks;
};

/* Each returns the total of the levels that it met. */
uint64_t add_portable(const struct frame *frame);

#if defined(__x86_64__)
bool has_avx512(void);
uint64_t add_avx512(const struct frame *frame);
#endif

/* NEON is part of aarch64, so there is nothing to ask the processor. */
#if defined(__AARCH64EL__) && defined(__ARM_NEON)
#define WITH_NEON
uint64_t add_neon(const struct frame *frame);
#endif

#endif
