/* What a caller may read out, pattern by pattern and in its own order of patterns. */
#ifndef MCP_READOUT_H
#define MCP_READOUT_H

#include <math.h>

#include "edge.h"

/* The caller's number for a lane, or -1 for a spare one. */
INLINE int64_t pattern_number(const mcp_stretch_t *stretch, uint64_t vector, int lane)
{
    int64_t pattern = (stretch->first_vector + (int64_t)vector) * LANES + lane;
    return pattern < stretch->block->patterns ? stretch->block->numbers[pattern] : -1;
}

/* Pattern number i goes to logs[i * stride]. */
static void write_logarithms(double *logs, int64_t stride, const sites_t *sites, const mcp_stretch_t *stretch)
{
    FOR_EACH_BIT (vector, all_vectors(stretch)) {
        vector_t value = sites->values[0][vector], exponent;
        vector_t logarithm = log_of_mantissa(value, &exponent);
        exponent += site_exponents(sites, vector) - SITE_EXPONENT;
        for (int lane = 0; lane < LANES; lane++) {
            int64_t number = pattern_number(stretch, vector, lane);
            if (number >= 0) {
                logs[number * stride] =
                    value[lane] < SMALLEST_NORMAL ? -INFINITY : exponent[lane] * M_LN2 + logarithm[lane];
            }
        }
    }
}

static void write_terms(const mcp_patterns_t *request, int64_t first, int64_t count, const sites_t *terms,
    const mcp_stretch_t *at)
{
    for (int64_t i = 0; request->by_category && i < count; i++) {
        write_logarithms(request->terms.data + first + i, request->terms.columns, &terms[i], at);
    }
}

static void read_column(const mcp_partial_t *request, const place_t *place, uint64_t vector)
{
    const output_t buffer = output_at(place, request->partial);
    const int64_t states = place->block->states, category = place->first_category;
    const bool stored = has_bit(buffer.strips->stored, vector);
    vector_t column[MCP_MAX_STATES];
    for (int64_t state = 0; state < states; state++) {
        column[state] = stored ? buffer.values[(int64_t)vector * states + state] : splat(ONE);
    }
    vector_t exponent = exponents_or_zero(buffer.exponents, buffer.strips->scaled, vector);
    exponent += rescale(column, (int)states);
    for (int lane = 0; lane < LANES; lane++) {
        int64_t number = pattern_number(place->stretch, vector, lane);
        if (number >= 0) {
            double *values = mcp_cell(&request->values, number, category);
            for (int64_t state = 0; state < states; state++) {
                values[state] = column[state][lane] * (1 / (double)ONE);
            }
            mcp_row(&request->log_scales, number)[category] = exponent[lane] * M_LN2;
        }
    }
}

static void read_stretch(const mcp_stretch_t *stretch, const mcp_partial_t *request)
{
    for (int64_t category = 0; category < stretch->block->categories; category++) {
        place_t place = place_of(stretch, category, 1);
        FOR_EACH_BIT (vector, all_vectors(stretch)) {
            read_column(request, &place, vector);
        }
    }
}

#endif
