/* 64 pixels at a time. VBMI looks bytes up in 256 held in registers, and that one operation both
 * picks a colour out of the pixels and takes it through the low and high bytes of its table. */
#include "walk.h"

#if defined(__x86_64__)
#include <immintrin.h>

#define VBMI __attribute__((target("avx512f,avx512bw,avx512vbmi")))

struct bytes256 {
    __m512i quarter[4];
};

struct plan {
    struct bytes256 low[3], high[3]; /* the tables */
    __m512i pick[3];                 /* where a block holds each colour */
    __m512i ticks, colour;
    size_t width;
};

bool has_avx512(void)
{
    return __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vbmi");
}

VBMI INLINE __m512i look_up(const struct bytes256 *from, __m512i index)
{
    __m512i below = _mm512_permutex2var_epi8(from->quarter[0], index, from->quarter[1]);
    __m512i above = _mm512_permutex2var_epi8(from->quarter[2], index, from->quarter[3]);
    return _mm512_mask_blend_epi8(_mm512_movepi8_mask(index), below, above);
}

VBMI static void make_plan(struct plan *plan, const struct frame *frame)
{
    for (unsigned colour = 0; colour < 3; colour++) {
        uint8_t *low = (uint8_t *)&plan->low[colour], *high = (uint8_t *)&plan->high[colour];
        uint8_t *pick = (uint8_t *)&plan->pick[colour];
        unsigned byte = frame->pixel_bytes == 2 ? colour / 2 : frame->lead_bytes + colour;

        for (unsigned value = 0; value < 256; value++) {
            low[value] = (uint8_t)frame->tables[colour][value];
            high[value] = (uint8_t)(frame->tables[colour][value] >> 8);
        }
        /* Widening to 32 bits transposes groups of four. Picking them transposed undoes that. */
        for (unsigned at = 0; at < BLOCK; at++) {
            unsigned pixel = at % 16 / 4 * 16 + at / 16 * 4 + at % 4;
            pick[at] = (uint8_t)(pixel * frame->pixel_bytes + byte);
        }
    }
    plan->colour = _mm512_set1_epi64((long long)colour_bits(frame));
    plan->width = frame->width;
    plan->ticks = _mm512_set1_epi16((short)frame->ticks);
}

/* One bit for each of the first `count` lanes, of up to 64. */
INLINE uint64_t first_lanes(ptrdiff_t count)
{
    return count <= 0 ? 0 : count >= 64 ? UINT64_MAX : (UINT64_C(1) << count) - 1;
}

/* Masked lanes are neither read nor written, so a row's last block stays inside both buffers. */
VBMI INLINE uint32_t add_block(const void *any_plan, const uint8_t *pixels, uint32_t *sums,
                               size_t pixel_count, unsigned pixel_bytes)
{
    const struct plan *plan = any_plan;
    const ptrdiff_t count = (ptrdiff_t)pixel_count;
    __m512i total = _mm512_setzero_si512(), levels[2] = {total, total};
    struct bytes256 block = {{total, total, total, total}};

    for (unsigned at = 0; at < pixel_bytes; at++) {
        uint64_t inside = first_lanes(count * pixel_bytes - 64 * at);
        block.quarter[at] = _mm512_maskz_loadu_epi8(inside, pixels + 64 * at);
    }

    for (unsigned colour = 0; colour < (pixel_bytes == 1 ? 1 : 3); colour++) {
        struct bytes256 source = block;
        if (pixel_bytes == 2 && colour == 1) {
            source.quarter[0] = _mm512_srli_epi16(block.quarter[0], 3);
            source.quarter[1] = _mm512_srli_epi16(block.quarter[1], 3);
        }
        __m512i values = look_up(&source, plan->pick[colour]);
        __m512i low = look_up(&plan->low[colour], values);
        __m512i high = look_up(&plan->high[colour], values);
        levels[0] = _mm512_add_epi16(levels[0], _mm512_unpacklo_epi8(low, high));
        levels[1] = _mm512_add_epi16(levels[1], _mm512_unpackhi_epi8(low, high));
    }

    for (unsigned half = 0; half < 2; half++) {
        __m512i level = levels[half];
        __m512i wide[2] = {_mm512_unpacklo_epi16(level, _mm512_setzero_si512()),
                           _mm512_unpackhi_epi16(level, _mm512_setzero_si512())};
        __m512i low = _mm512_mullo_epi16(level, plan->ticks);
        __m512i high = _mm512_mulhi_epu16(level, plan->ticks);
        __m512i timed[2] = {_mm512_unpacklo_epi16(low, high), _mm512_unpackhi_epi16(low, high)};

        for (unsigned part = 0; part < 2; part++) {
            unsigned x = 32 * half + 16 * part;
            __mmask16 inside = (__mmask16)first_lanes(count - x);
            __m512i before = _mm512_maskz_loadu_epi32(inside, sums + x);

            fetch_sums_below(sums + x, plan->width);
            _mm512_mask_storeu_epi32(sums + x, inside, _mm512_add_epi32(before, timed[part]));
            total = _mm512_mask_add_epi32(total, inside, total, wide[part]);
        }
    }
    return (uint32_t)_mm512_reduce_add_epi32(total);
}

VBMI INLINE bool is_lit(const void *plan, const uint8_t *pixels, unsigned pixel_bytes)
{
    __m512i seen = _mm512_setzero_si512();

    for (unsigned at = 0; at < pixel_bytes; at++)
        seen |= _mm512_loadu_si512(pixels + 64 * at);
    return _mm512_test_epi64_mask(seen, ((const struct plan *)plan)->colour);
}

VBMI uint64_t add_avx512(const struct frame *frame)
{
    struct plan plan;

    make_plan(&plan, frame);
    return walk(frame, &plan, is_lit, add_block);
}
#endif
