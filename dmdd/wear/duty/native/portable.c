/* The loop for any processor. The test for black compiles to SSE2 or NEON. The look-ups are
 * scalar, which beat AVX2's gathers, and two pixels then share each 64-bit multiply and add. */
#include "scalar.h"

#include <string.h>

typedef uint64_t vector __attribute__((vector_size(16)));

struct plan {
    struct scalar scalar;
    vector colour;
};

INLINE bool has_colour(const struct plan *plan, const uint8_t *pixels, size_t bytes)
{
    vector seen = {0}, next;

    for (size_t at = 0; at < bytes; at += sizeof next) {
        memcpy(&next, pixels + at, sizeof next);
        seen |= next;
    }
    seen &= plan->colour;
    return seen[0] | seen[1];
}

INLINE bool is_lit(const void *plan, const uint8_t *pixels, unsigned pixel_bytes)
{
    return has_colour(plan, pixels, BLOCK * pixel_bytes);
}

/* Two values as one word, in the order that they have in memory. */
INLINE uint64_t pair(uint64_t first, uint64_t second)
{
    return __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? first | second << 32 : first << 32 | second;
}

INLINE uint32_t add_run(const struct scalar *plan, const uint8_t *colours, uint32_t *sums,
                        unsigned pixel_bytes)
{
    const uint64_t ticks = plan->ticks;
    uint64_t totals = 0;

    fetch_sums_below(sums, plan->width);
#pragma GCC unroll 8
    for (size_t x = 0; x < RUN; x += 2) {
        const uint8_t *first = colours + x * pixel_bytes;
        uint64_t both, levels = pair(level_of(plan, first, pixel_bytes),
                                     level_of(plan, first + pixel_bytes, pixel_bytes));

        memcpy(&both, sums + x, sizeof both);
        both += levels * ticks;
        memcpy(sums + x, &both, sizeof both);
        totals += levels;
        __asm__("" : "+r"(totals)); /* or the compiler saves these up, and runs out of registers */
    }
    return (uint32_t)(totals + (totals >> 32));
}

INLINE uint32_t add_block(const void *any_plan, const uint8_t *pixels, uint32_t *sums, size_t count,
                          unsigned pixel_bytes)
{
    const struct plan *plan = any_plan;
    const struct scalar *scalar = &plan->scalar;
    const uint8_t *colours = first_colour(scalar, pixels, pixel_bytes);
    uint32_t total = 0;
    size_t x = 0;

    for (; x + RUN <= count; x += RUN)
        if (scalar->black_counts || has_colour(plan, pixels + x * pixel_bytes, RUN * pixel_bytes))
            total += add_run(scalar, colours + x * pixel_bytes, sums + x, pixel_bytes);
    return total + add_singly(scalar, pixels + x * pixel_bytes, sums + x, count - x, pixel_bytes);
}

uint64_t add_portable(const struct frame *frame)
{
    struct plan plan = {.colour = {colour_bits(frame), colour_bits(frame)}};

    plan_scalar(&plan.scalar, frame);
    return walk(frame, &plan, is_lit, add_block);
}
