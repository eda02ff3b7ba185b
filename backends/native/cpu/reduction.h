/* From the likelihoods of a stretch's patterns to its result. Sums over patterns are in double precision. */
#ifndef MCP_REDUCTION_H
#define MCP_REDUCTION_H

#include "edge.h"

INLINE const doubles_t *weights_at(const mcp_stretch_t *stretch, uint64_t vector)
{
    return (const doubles_t *)stretch->block->weights + ((uint64_t)stretch->first_vector + vector) * HALVES;
}

/* sum + weights * log(x * 2^exponent). No weights stand for 1. */
INLINE doubles_t add_logarithms(doubles_t sum, vector_t x, vector_t exponent, const doubles_t *weights)
{
    vector_t own_exponent, logarithm = log_of_mantissa(x, &own_exponent);
    UNROLLED
    for (int half = 0; half < HALVES; half++) {
        doubles_t term = widen(exponent + own_exponent, half) * M_LN2 + widen(logarithm, half);
        sum += weights ? weights[half] * term : term;
    }
    return sum;
}

/* Most patterns occur once. Their mantissas are multiplied, and share one logarithm. */
static double sum_logarithms(const sites_t *sites, const mcp_stretch_t *stretch)
{
    mcp_mask_t units = stretch->unit_weights;
    vector_t product = splat(1), lowest = splat(1);
    vector_t exponent = splat((real_t)(-SITE_EXPONENT * __builtin_popcountll(units)));
    vector_t invalid = splat(0); /* NaN once any value is not finite */
    doubles_t sum = splat_double(0);
    FOR_EACH_BIT (vector, units) {
        vector_t value = sites->values[0][vector];
        lowest = smaller(lowest, value);
        invalid += value - value;
        product *= mantissa_of(value);
        exponent += exponent_of(value);
    }
    FOR_EACH_BIT (vector, units & sites->scaled) {
        exponent += sites->exponents[vector];
    }
    if (units != 0) {
        sum = add_logarithms(sum, product + invalid, exponent, NULL);
    }
    FOR_EACH_BIT (vector, all_vectors(stretch) & ~units) {
        vector_t value = sites->values[0][vector];
        lowest = smaller(lowest, value);
        sum = add_logarithms(
            sum, value, site_exponents(sites, vector) - SITE_EXPONENT, weights_at(stretch, vector));
    }
    return any_below(lowest, SMALLEST_NORMAL) ? -INFINITY : sum_of_lanes(sum);
}

static void sum_derivatives(mcp_result_t *result, const sites_t *sites, const mcp_stretch_t *stretch)
{
    doubles_t first = splat_double(0), second = splat_double(0);
    FOR_EACH_BIT (vector, all_vectors(stretch)) {
        vector_t slopes = sites->values[1][vector] / sites->values[0][vector];
        vector_t curvatures = sites->values[2][vector] / sites->values[0][vector];
        UNROLLED
        for (int half = 0; half < HALVES; half++) {
            doubles_t weights = weights_at(stretch, vector)[half], slope = widen(slopes, half);
            first += weights * slope;
            second += weights * (widen(curvatures, half) - slope * slope);
        }
    }
    result->first_derivative = sum_of_lanes(first);
    result->second_derivative = sum_of_lanes(second);
}

/* Sets the plain weighted sums, and returns the exponent that they share. */
static double pool_sites(mcp_result_t *result, const sites_t *sites, const mcp_stretch_t *stretch, int orders)
{
    vector_t largest = splat(NO_EXPONENT);
    FOR_EACH_BIT (vector, all_vectors(stretch)) {
        largest = larger(largest, magnitude(sites->values[0][vector], site_exponents(sites, vector)));
    }
    real_t common = NO_EXPONENT;
    for (int lane = 0; lane < LANES; lane++) {
        common = largest[lane] > common ? largest[lane] : common;
    }
    double sums[MCP_ORDERS] = {0};
    for (int order = 0; order < orders; order++) {
        doubles_t sum = splat_double(0);
        FOR_EACH_BIT (vector, all_vectors(stretch)) {
            vector_t values = scale_by(sites->values[order][vector], site_exponents(sites, vector) - common);
            for (int half = 0; half < HALVES; half++) {
                sum += weights_at(stretch, vector)[half] * widen(values, half);
            }
        }
        sums[order] = sum_of_lanes(sum);
    }
    *result = (mcp_result_t){sums[0], sums[1], sums[2]};
    return common - SITE_EXPONENT;
}

static void reduce_sites(mcp_stretch_t *stretch, const sites_t *sites, int orders)
{
    mcp_result_t result = {0, 0, 0};
    if (stretch->block->pooled) {
        stretch->exponent = pool_sites(&result, sites, stretch, orders);
    } else {
        result.log_likelihood = sum_logarithms(sites, stretch);
        if (orders > 1) {
            sum_derivatives(&result, sites, stretch);
        }
    }
    double decay = stretch->block->fastest_decay;
    result.first_derivative *= decay;
    result.second_derivative *= decay * decay;
    stretch->result = result;
}

#endif
