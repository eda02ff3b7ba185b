/* The logarithm and expm1 on vectors, each good to a few units in the last place. */
#ifndef MCP_ELEMENTARY_H
#define MCP_ELEMENTARY_H

#include <math.h>

#include "vector.h"

#define LOG_TERMS (MCP_SINGLE ? 5 : 11)

/* Splits a positive normal x into 2^exponent times a number within sqrt(2) of 1, and gives that number's
 * logarithm by the series of 2 atanh((m - 1) / (m + 1)). */
INLINE vector_t log_of_mantissa(vector_t x, vector_t *exponent)
{
    *exponent = exponent_of(x * (real_t)M_SQRT2);
    vector_t mantissa = scale_by(x, -*exponent);
    vector_t z = (mantissa - 1) / (mantissa + 1), square = z * z;
    vector_t series = splat((real_t)(2.0 / (2 * LOG_TERMS - 1)));
    UNROLLED
    for (int term = LOG_TERMS - 2; term >= 0; term--) {
        series = series * square + (real_t)(2.0 / (2 * term + 1));
    }
    return z * series;
}

/* exp(x) - 1 for x <= 0. A positive x can only be rounding error, and counts as 0. */
INLINE doubles_t expm1_of_negative(doubles_t x)
{
    static const double inverse_factorials[] = {1.0 / 2, 1.0 / 6, 1.0 / 24, 1.0 / 120, 1.0 / 720, 1.0 / 5040,
        1.0 / 40320, 1.0 / 362880, 1.0 / 3628800, 1.0 / 39916800, 1.0 / 479001600, 1.0 / 6227020800};
    /* The high part of log(2) has so few bits that its multiples are exact. */
    const double ln2_high = 0x1.62e42fee00000p-1, ln2_low = 0x1.a39ef35793c76p-33;
    const double shifter = 0x1.8p52 + 1023;

    x = larger_double(splat_double(-700), smaller_double(splat_double(0), x));
    doubles_t shifted = x * M_LOG2E + shifter, halvings = shifted - shifter;
    doubles_t r = x - halvings * ln2_high - halvings * ln2_low, r2 = r * r, r4 = r2 * r2;
    /* Four terms at a time, to keep the chain of dependent multiplications short. */
    doubles_t series = {0};
    UNROLLED
    for (int i = 8; i >= 0; i -= 4) {
        const double *c = inverse_factorials + i;
        doubles_t group = (c[0] + c[1] * r) + (c[2] + c[3] * r) * r2;
        series = i == 8 ? group : series * r4 + group;
    }
    doubles_t power = (doubles_t)((longs_t)shifted << 52);
    return power * (r + r2 * series) + (power - 1);
}

#endif
