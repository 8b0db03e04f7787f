/* The loop for any processor. Compilers vectorise the test for black with SSE2 or NEON. */
#include "frame.h"

#include <string.h>

/* Head-up content is thin lines on black. Short runs hug the lines; long ones cross the black. */
#define SHORT_RUN 16
#define LONG_RUN 64

INLINE bool is_black(const uint8_t *pixels, size_t bytes, uint64_t colour)
{
    uint64_t seen = 0;

    for (size_t at = 0; at < bytes; at += sizeof seen) {
        uint64_t word;
        memcpy(&word, pixels + at, sizeof word);
        seen |= word;
    }
    return !(seen & colour);
}

INLINE uint32_t level_of(const uint8_t *colour, const uint16_t (*tables)[256], unsigned pixel_bytes)
{
    uint32_t level = tables[0][colour[0]];

    if (pixel_bytes == 2)
        level += tables[1][(uint8_t)(colour[0] >> 3 | colour[1] << 5)] + tables[2][colour[1]];
    else if (pixel_bytes > 2)
        level += tables[1][colour[1]] + tables[2][colour[2]];
    return level < FULL_LEVEL ? level : FULL_LEVEL;
}

INLINE uint32_t add_run(const struct frame *frame, const uint8_t *pixels, uint32_t *restrict sums,
                        size_t count, unsigned pixel_bytes)
{
    const uint8_t *colours = pixels + frame->lead_bytes;
    uint32_t total = 0;

#pragma GCC unroll 16
    for (size_t x = 0; x < count; x++) {
        uint32_t level = level_of(colours + x * pixel_bytes, frame->tables, pixel_bytes);
        sums[x] += level * frame->ticks;
        total += level;
    }
    return total;
}

INLINE uint64_t add_rows(const struct frame frame, const unsigned pixel_bytes)
{
    const uint64_t colour = colour_bits(&frame);
    const size_t skippable = black_is_off(&frame) ? frame.width - frame.width % LONG_RUN : 0;
    uint64_t total = 0;

    for (size_t y = 0; y < frame.height; y++) {
        const uint8_t *row = frame.pixels + y * frame.stride;
        uint32_t *sums = frame.sums + y * frame.width;

        for (size_t start = 0; start < skippable; start += LONG_RUN) {
            if (is_black(row + start * pixel_bytes, LONG_RUN * pixel_bytes, colour))
                continue;
            for (size_t x = start; x < start + LONG_RUN; x += SHORT_RUN) {
                const uint8_t *run = row + x * pixel_bytes;
                if (!is_black(run, SHORT_RUN * pixel_bytes, colour))
                    total += add_run(&frame, run, sums + x, SHORT_RUN, pixel_bytes);
            }
        }
        total += add_run(&frame, row + skippable * pixel_bytes, sums + skippable,
                         frame.width - skippable, pixel_bytes);
    }
    return total;
}

uint64_t add_portable(const struct frame *frame)
{
    /* A constant pixel size gives each format a loop of its own. */
    switch (frame->pixel_bytes) {
    case 1: return add_rows(*frame, 1);
    case 2: return add_rows(*frame, 2);
    case 3: return add_rows(*frame, 3);
    default: return add_rows(*frame, 4);
    }
}
