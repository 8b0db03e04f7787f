/* aarch64, 16 pixels at a time. One NEON look-up reaches 64 bytes. That holds a table of RGB565, so
 * those pixels never leave the vector registers. Three tables for whole bytes would take 24 such
 * look-ups and 96 registers, so they are read with scalar loads, and NEON does the rest. */
#include "scalar.h"

#if defined(WITH_NEON)
#include <arm_neon.h>
#include <string.h>

struct plan {
    struct scalar scalar;
    const uint32_t *table_of[3]; /* with a register each, a look-up adds no offset */
    uint8x16_t colour;
    uint8_t low[3][64], high[3][64]; /* RGB565's tables, by the value of each field */
};

INLINE uint8x16_t colour_in_run(const struct plan *plan, const uint8_t *pixels,
                                unsigned pixel_bytes)
{
    uint8x16_t seen = vld1q_u8(pixels);

    for (unsigned at = 1; at < pixel_bytes; at++)
        seen |= vld1q_u8(pixels + RUN * at);
    return pixel_bytes == 4 ? seen & plan->colour : seen;
}

INLINE uint64_t folded(uint8x16_t bytes)
{
    return vgetq_lane_u64(vreinterpretq_u64_u8(vpmaxq_u8(bytes, bytes)), 0);
}

INLINE bool is_lit(const void *any_plan, const uint8_t *pixels, unsigned pixel_bytes)
{
    const struct plan *plan = any_plan;
    uint8x16_t seen = vdupq_n_u8(0);

    for (unsigned x = 0; x < BLOCK; x += RUN)
        seen |= colour_in_run(plan, pixels + x * pixel_bytes, pixel_bytes);
    return folded(seen);
}

/* 16 bits for each whole run, set somewhere if it has colour. A move out of the vector registers
 * stalls an in-order core, so one serves the block. */
INLINE uint64_t lit_runs(const struct plan *plan, const uint8_t *pixels, size_t count,
                         unsigned pixel_bytes)
{
    uint8x16_t seen[BLOCK / RUN];

    if (plan->scalar.black_counts || count < BLOCK)
        return UINT64_MAX;
    for (unsigned run = 0; run < BLOCK / RUN; run++)
        seen[run] = colour_in_run(plan, pixels + run * RUN * pixel_bytes, pixel_bytes);
    return folded(vpmaxq_u8(vpmaxq_u8(seen[0], seen[1]), vpmaxq_u8(seen[2], seen[3])));
}

INLINE uint8x16_t look_up(const uint8_t *table, uint8x16_t field, bool six_bits)
{
    return six_bits ? vqtbl4q_u8(vld1q_u8_x4(table), field) : vqtbl2q_u8(vld1q_u8_x2(table), field);
}

INLINE uint16x8x2_t levels_of_rgb565(const struct plan *plan, const uint8_t *pixels)
{
    const uint8x16x2_t bytes = vld2q_u8(pixels);
    const uint8x16_t fields[3] = {
        bytes.val[0] & 31,
        vsliq_n_u8(bytes.val[0] >> 5, bytes.val[1], 3) & 63,
        bytes.val[1] >> 3,
    };
    uint16x8_t first = vdupq_n_u16(0), second = first;

#pragma GCC unroll 3
    for (unsigned colour = 0; colour < 3; colour++) {
        uint8x16_t low = look_up(plan->low[colour], fields[colour], colour == 1);
        uint8x16_t high = look_up(plan->high[colour], fields[colour], colour == 1);

        first += vreinterpretq_u16_u8(vzip1q_u8(low, high));
        second += vreinterpretq_u16_u8(vzip2q_u8(low, high));
    }
    return (uint16x8x2_t){{first, second}};
}

/* The colours are loaded as words, which leaves the load unit to the tables. The second word
 * overlaps the first, so that it ends on the last colour. */
INLINE uint16x4_t levels_of_four(const struct plan *plan, const uint8_t *colours,
                                 unsigned pixel_bytes)
{
    const unsigned colour_count = pixel_bytes == 1 ? 1 : 3, span = 3 * pixel_bytes + colour_count;
    uint64_t first = 0, second = 0, levels = 0;

    memcpy(&first, colours, span < 8 ? span : 8);
    if (span > 8)
        memcpy(&second, colours + span - 8, 8);
#pragma GCC unroll 4
    for (unsigned pixel = 0; pixel < 4; pixel++) {
        uint32_t level = 0;

        for (unsigned colour = 0; colour < colour_count; colour++) {
            unsigned at = pixel * pixel_bytes + colour;
            uint64_t word = at < 8 ? first >> 8 * at : second >> 8 * (at + 8 - span);

            level += plan->table_of[colour][word & 255];
        }
        levels |= (uint64_t)level << 16 * pixel;
    }
    return vcreate_u16(levels);
}

INLINE uint16x8x2_t levels_of_run(const struct plan *plan, const uint8_t *pixels,
                                  unsigned pixel_bytes)
{
    const uint8_t *colours = first_colour(&plan->scalar, pixels, pixel_bytes);
    uint16x4_t fours[4];

    if (pixel_bytes == 2)
        return levels_of_rgb565(plan, pixels);
    __asm__("" : "+r"(colours)); /* or the compiler works out each word's address afresh */
#pragma GCC unroll 4
    for (unsigned at = 0; at < 4; at++)
        fours[at] = levels_of_four(plan, colours + 4 * at * pixel_bytes, pixel_bytes);
    return (uint16x8x2_t){{vcombine_u16(fours[0], fours[1]), vcombine_u16(fours[2], fours[3])}};
}

INLINE uint32_t add_block(const void *any_plan, const uint8_t *pixels, uint32_t *sums, size_t count,
                          unsigned pixel_bytes)
{
    const struct plan *plan = any_plan;
    const uint16x8_t ticks = vdupq_n_u16((uint16_t)plan->scalar.ticks);
    uint64_t lit = lit_runs(plan, pixels, count, pixel_bytes);
    uint32x4_t totals = vdupq_n_u32(0);
    size_t x = 0;

    for (; x + RUN <= count; x += RUN, lit >>= 16) {
        if (!(uint16_t)lit)
            continue;
        const uint16x8x2_t levels = levels_of_run(plan, pixels + x * pixel_bytes, pixel_bytes);

        fetch_sums_below(sums + x, plan->scalar.width);
        for (unsigned half = 0; half < 2; half++) {
            const uint16x8_t level = levels.val[half];
            uint32_t *to = sums + x + 8 * half;

            vst1q_u32(to, vmlal_u16(vld1q_u32(to), vget_low_u16(level), vget_low_u16(ticks)));
            vst1q_u32(to + 4, vmlal_high_u16(vld1q_u32(to + 4), level, ticks));
            totals = vpadalq_u16(totals, level);
        }
    }
    return vaddvq_u32(totals) +
           add_singly(&plan->scalar, pixels + x * pixel_bytes, sums + x, count - x, pixel_bytes);
}

uint64_t add_neon(const struct frame *frame)
{
    static const unsigned field_shifts[3] = {0, 2, 3}; /* where each table's index has its field */
    struct plan plan = {.colour = vreinterpretq_u8_u64(vdupq_n_u64(colour_bits(frame)))};

    plan_scalar(&plan.scalar, frame);
    for (unsigned colour = 0; colour < 3; colour++) {
        plan.table_of[colour] = plan.scalar.tables[colour];
        __asm__("" : "+r"(plan.table_of[colour])); /* or the compiler goes back to offsets */
        for (unsigned field = 0; field < 64; field++) {
            uint16_t level = frame->tables[colour][(uint8_t)(field << field_shifts[colour])];

            plan.low[colour][field] = (uint8_t)level;
            plan.high[colour][field] = (uint8_t)(level >> 8);
        }
    }
    return walk(frame, &plan, is_lit, add_block);
}
#endif
