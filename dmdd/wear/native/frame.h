/* Adding one frame to per-pixel sums. kernel.py has the same arithmetic in NumPy:
 *
 *     level = min(FULL_LEVEL, tables[0][first] + tables[1][second] + tables[2][third])
 *     sum  += level * ticks
 *
 * where first, second and third are the pixel's colour bytes in memory order. A grey pixel has only
 * the first. An RGB565 word gives bits 0-7, 3-10 and 8-15, and each table ignores the bits that
 * belong to another colour.
 */
#ifndef DMDD_FRAME_H
#define DMDD_FRAME_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define FULL_LEVEL 60000
#define MAX_WIDTH 32768 /* so that one row's levels add up in 31 bits */
#define INLINE static inline __attribute__((always_inline))

struct frame {
    const uint8_t *pixels;
    const uint16_t (*tables)[256];
    uint32_t *sums; /* width * height, with no padding */
    size_t width, height, stride;
    unsigned pixel_bytes; /* 1 to 4 */
    unsigned lead_bytes;  /* 1 if a 4-byte pixel starts with its unused byte, else 0 */
    uint16_t ticks;
};

/* Whether black adds nothing. A de-gamma table may lift it. */
INLINE bool black_is_off(const struct frame *frame)
{
    return !(frame->tables[0][0] | frame->tables[1][0] | frame->tables[2][0]);
}

/* The colour bits in any aligned 8 bytes of a row. An opaque black pixel has others set. */
INLINE uint64_t colour_bits(const struct frame *frame)
{
    union {
        uint8_t bytes[8];
        uint64_t word;
    } mask = {.word = UINT64_MAX};

    if (frame->pixel_bytes == 4) {
        unsigned unused = frame->lead_bytes ? 0 : 3;
        mask.bytes[unused] = mask.bytes[unused + 4] = 0;
    }
    return mask.word;
}

/* Each returns the total of the levels that it met. */
uint64_t add_portable(const struct frame *frame);

#if defined(__x86_64__)
bool has_avx512(void);
uint64_t add_avx512(const struct frame *frame);
#endif

#endif
