/* Vectors of the build's precision (MCP_SINGLE) and width (MCP_VECTOR_BYTES). All that differs between
 * vector paths is in this file. Exponents are whole numbers held as reals, which every path can compare. */
#ifndef MCP_VECTOR_H
#define MCP_VECTOR_H

#include <float.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#define INLINE static inline __attribute__((always_inline))
/* Clang would apply a count before inlining has made the bounds constant, and keep the tiles in memory. */
#ifdef __clang__
#define UNROLLED _Pragma("clang loop unroll(full)")
#define PARTLY_UNROLLED
#else
#define UNROLLED _Pragma("GCC unroll 24")
#define PARTLY_UNROLLED _Pragma("GCC unroll 5")
#endif

#if MCP_SINGLE
typedef float real_t;
typedef uint32_t word_t;
#define MANTISSA_BITS 23
#define EXPONENT_BIAS 127
#define SMALLEST_NORMAL FLT_MIN
#define TYPED(intrinsic) intrinsic##_ps
#else
typedef double real_t;
typedef uint64_t word_t;
#define MANTISSA_BITS 52
#define EXPONENT_BIAS 1023
#define SMALLEST_NORMAL DBL_MIN
#define TYPED(intrinsic) intrinsic##_pd
#endif

#define AVX512 (MCP_VECTOR_BYTES == 64)
#define AVX2 (MCP_VECTOR_BYTES == 32)
#if AVX512
#define X86(name) TYPED(_mm512_##name)
#elif AVX2
#define X86(name) TYPED(_mm256_##name)
#elif defined(__x86_64__)
#define X86(name) TYPED(_mm_##name)
#endif
#ifdef X86
#include <immintrin.h>
#endif

#define LANES ((int)(MCP_VECTOR_BYTES / sizeof(real_t)))
#define DOUBLE_LANES ((int)(MCP_VECTOR_BYTES / sizeof(double)))
/* The double vectors that one real vector widens into. */
#define HALVES (LANES / DOUBLE_LANES)

typedef real_t vector_t __attribute__((vector_size(MCP_VECTOR_BYTES)));
typedef word_t words_t __attribute__((vector_size(MCP_VECTOR_BYTES)));
typedef double doubles_t __attribute__((vector_size(MCP_VECTOR_BYTES)));
typedef uint64_t longs_t __attribute__((vector_size(MCP_VECTOR_BYTES)));
typedef real_t half_t __attribute__((vector_size(MCP_VECTOR_BYTES / HALVES)));
typedef real_t unaligned_t __attribute__((vector_size(MCP_VECTOR_BYTES), aligned(sizeof(real_t))));

/* Adding this to a small whole number leaves that number in the low bits. */
#define INTEGER_SHIFTER ((real_t)((word_t)1 << MANTISSA_BITS))

INLINE vector_t splat(real_t value)
{
    return value - (vector_t){0};
}

INLINE doubles_t splat_double(double value)
{
    return value - (doubles_t){0};
}

#define CHOOSE(condition, a, b) choose((words_t)(condition), a, b)
INLINE vector_t choose(words_t mask, vector_t a, vector_t b)
{
    return (vector_t)((mask & (words_t)a) | (~mask & (words_t)b));
}

/* These four give b if either is NaN. */
INLINE vector_t larger(vector_t a, vector_t b)
{
#ifdef X86
    return X86(max)(a, b);
#else
    return CHOOSE(a > b, a, b);
#endif
}

INLINE vector_t smaller(vector_t a, vector_t b)
{
#ifdef X86
    return X86(min)(a, b);
#else
    return CHOOSE(a < b, a, b);
#endif
}

INLINE doubles_t larger_double(doubles_t a, doubles_t b)
{
#if AVX512
    return _mm512_max_pd(a, b);
#elif AVX2
    return _mm256_max_pd(a, b);
#else
    return (doubles_t)CHOOSE(a > b, (vector_t)a, (vector_t)b);
#endif
}

INLINE doubles_t smaller_double(doubles_t a, doubles_t b)
{
    return -larger_double(-a, -b);
}

INLINE bool any_below(vector_t values, real_t limit)
{
#if AVX512 && MCP_SINGLE
    return _mm512_cmp_ps_mask(values, splat(limit), _CMP_LT_OQ) != 0;
#elif AVX512
    return _mm512_cmp_pd_mask(values, splat(limit), _CMP_LT_OQ) != 0;
#elif defined(X86)
    return X86(movemask)((vector_t)(values < limit)) != 0;
#else
    longs_t below = (longs_t)(values < limit);
    return (below[0] | below[1]) != 0;
#endif
}

/* floor(log2(x)) for a positive normal x. With AVX-512, zero gives -inf. */
INLINE vector_t exponent_of(vector_t x)
{
#if AVX512
    return X86(getexp)(x);
#else
    words_t shifted = (words_t)x >> MANTISSA_BITS | (words_t)splat(INTEGER_SHIFTER);
    return (vector_t)shifted - (INTEGER_SHIFTER + EXPONENT_BIAS);
#endif
}

/* x / 2^exponent_of(x). */
INLINE vector_t mantissa_of(vector_t x)
{
    return (vector_t)(((words_t)x & (((word_t)1 << MANTISSA_BITS) - 1)) | (words_t)splat(1));
}

/* x * 2^n for whole n, exactly unless it underflows. */
INLINE vector_t scale_by(vector_t x, vector_t n)
{
#if AVX512
    return X86(scalef)(x, n);
#else
    /* One normal power of two cannot span the whole range, so take two. */
    UNROLLED
    for (int step = 0; step < 2; step++) {
        vector_t part = larger(smaller(n, splat(EXPONENT_BIAS)), splat(1 - EXPONENT_BIAS));
        x *= (vector_t)((words_t)(part + (INTEGER_SHIFTER + EXPONENT_BIAS)) << MANTISSA_BITS);
        n -= part;
    }
    return x;
#endif
}

INLINE doubles_t widen(vector_t values, int half)
{
#if !MCP_SINGLE
    (void)half;
    return values;
#elif AVX512
    return _mm512_cvtps_pd(half ? _mm512_extractf32x8_ps(values, 1) : _mm512_castps512_ps256(values));
#elif AVX2
    return _mm256_cvtps_pd(half ? _mm256_extractf128_ps(values, 1) : _mm256_castps256_ps128(values));
#else
    return (doubles_t){values[2 * half], values[2 * half + 1]};
#endif
}

INLINE void store_narrowed(real_t *destination, doubles_t values)
{
#if MCP_SINGLE && AVX512
    half_t narrow = _mm512_cvtpd_ps(values);
#else
    half_t narrow = __builtin_convertvector(values, half_t);
#endif
    *(half_t *)destination = narrow;
}

INLINE double sum_of_lanes(doubles_t values)
{
#if AVX512
    return _mm512_reduce_add_pd(values);
#elif AVX2
    return (values[0] + values[2]) + (values[1] + values[3]);
#else
    return values[0] + values[1];
#endif
}

#if AVX512 || AVX2
INLINE words_t load_codes(const uint8_t *codes)
{
    __m128i bytes = _mm_setzero_si128();
    memcpy(&bytes, codes, LANES);
#if AVX512 && MCP_SINGLE
    return (words_t)_mm512_cvtepu8_epi32(bytes);
#elif AVX512
    return (words_t)_mm512_cvtepu8_epi64(bytes);
#elif MCP_SINGLE
    return (words_t)_mm256_cvtepu8_epi32(bytes);
#else
    return (words_t)_mm256_cvtepu8_epi64(bytes);
#endif
}

/* table[index % LANES] in each lane. */
INLINE vector_t permute(vector_t table, words_t index)
{
#if AVX512
    return X86(permutexvar)((__m512i)index, table);
#elif MCP_SINGLE
    return _mm256_permutevar8x32_ps(table, (__m256i)index);
#else
    words_t pairs = index << 1 | index << 33 | (word_t)1 << 32;
    return (vector_t)_mm256_permutevar8x32_ps((__m256)table, (__m256i)pairs);
#endif
}

/* out[i] = factor * rows[i][code] for each lane's code, all of which are below `size`. */
INLINE void look_up(
    vector_t *out, const real_t *const *rows, int count, const uint8_t *codes, int64_t size, real_t factor)
{
    words_t index = load_codes(codes);
    UNROLLED
    for (int i = 0; i < count; i++) {
        out[i] = permute(*(const unaligned_t *)rows[i] * factor, index);
    }
    for (int64_t start = LANES; start < size; start += LANES) {
        words_t here = (words_t)((index & ~(word_t)(LANES - 1)) == (word_t)start);
        UNROLLED
        for (int i = 0; i < count; i++) {
            out[i] = choose(here, permute(*(const unaligned_t *)(rows[i] + start) * factor, index), out[i]);
        }
    }
}
#else
INLINE void look_up(
    vector_t *out, const real_t *const *rows, int count, const uint8_t *codes, int64_t size, real_t factor)
{
    (void)size;
    UNROLLED
    for (int i = 0; i < count; i++) {
        const real_t *row = rows[i];
#if MCP_SINGLE
        out[i] = (vector_t){row[codes[0]], row[codes[1]], row[codes[2]], row[codes[3]]} * factor;
#else
        out[i] = (vector_t){row[codes[0]], row[codes[1]]} * factor;
#endif
    }
}
#endif

#endif
