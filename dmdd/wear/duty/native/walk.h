/* The walk over a frame that every loop shares. A loop brings two functions, which are inlined. */
#ifndef DMDD_WALK_H
#define DMDD_WALK_H

#include "frame.h"

/* Whether a whole block has any colour. */
typedef bool block_test(const void *plan, const uint8_t *pixels, unsigned pixel_bytes);
/* Adds `count` pixels, at most a block, and returns the total of their levels. */
typedef uint32_t block_adder(const void *plan, const uint8_t *pixels, uint32_t *sums, size_t count,
                             unsigned pixel_bytes);

/* A de-gamma table may lift black, and then nothing can be skipped. */
INLINE bool black_counts(const struct frame *frame)
{
    return frame->tables[0][0] | frame->tables[1][0] | frame->tables[2][0];
}

/* The colour bits in any 8 bytes that start on a pixel. An opaque black pixel has others set. */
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

/* What is lit here is likely lit in the row below, and waiting for those scattered sums would be
 * most of the time. A prefetch past the end is harmless. */
INLINE void fetch_sums_below(const uint32_t *sums, size_t width)
{
    __builtin_prefetch((const void *)((uintptr_t)sums + width * sizeof *sums), 1);
}

INLINE uint64_t walk_rows(const struct frame frame, const void *plan, block_test *is_lit,
                          block_adder *add, const unsigned pixel_bytes)
{
    const size_t whole = frame.width - frame.width % BLOCK;
    const bool every_block = black_counts(&frame);
    uint64_t total = 0;

    for (size_t y = 0; y < frame.height; y++) {
        const uint8_t *row = frame.pixels + y * frame.stride;
        uint32_t *sums = frame.sums + y * frame.width;

        for (size_t x = 0; x < whole; x += BLOCK)
            if (every_block || is_lit(plan, row + x * pixel_bytes, pixel_bytes))
                total += add(plan, row + x * pixel_bytes, sums + x, BLOCK, pixel_bytes);
        if (whole < frame.width)
            total += add(plan, row + whole * pixel_bytes, sums + whole, frame.width % BLOCK,
                         pixel_bytes);
    }
    return total;
}

INLINE uint64_t walk(const struct frame *frame, const void *plan, block_test *is_lit,
                     block_adder *add)
{
    /* A constant pixel size gives each format a loop of its own. */
    switch (frame->pixel_bytes) {
    case 1: return walk_rows(*frame, plan, is_lit, add, 1);
    case 2: return walk_rows(*frame, plan, is_lit, add, 2);
    case 3: return walk_rows(*frame, plan, is_lit, add, 3);
    default: return walk_rows(*frame, plan, is_lit, add, 4);
    }
}

#endif
