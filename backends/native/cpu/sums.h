/* Weighted sums of partials that are scaled differently. */
#ifndef MCP_SUMS_H
#define MCP_SUMS_H

#include <math.h>

#include "strips.h"

INLINE void transform_column(
    vector_t *column, const place_t *place, const input_t *input, uint64_t vector, size_class_t size)
{
    operand_t operand = operand_of(place, input);
    int first = 0;
    do {
        vector_t tile[LARGEST_TILE];
        if (!has_bit(input->stored, vector)) {
            transform(tile, &operand, FROM_NOTHING, vector, first, size);
        } else if (input->codes != NULL) {
            transform(tile, &operand, FROM_CODES, vector, first, size);
        } else {
            transform(tile, &operand, FROM_COLUMNS, vector, first, size);
        }
        UNROLLED
        for (int i = 0; i < size.tile; i++) {
            column[row_in_tile(first, i, size)] = tile[i];
        }
    } while ((first += size.tile) < size.states);
}

/* A weight may be too small for a real, so its exponent joins the column's. */
INLINE void add_source(
    const output_t *output, const place_t *place, const input_t *input, double weight, size_class_t size)
{
    int weight_exponent;
    real_t factor = (real_t)frexp(weight, &weight_exponent);
    FOR_EACH_BIT (vector, all_vectors(place->stretch)) {
        vector_t term[MCP_MAX_STATES], *total = output->values + vector * (uint64_t)size.states;
        transform_column(term, place, input, vector, size);
        vector_t old = output->exponents[vector];
        vector_t added = exponents_or_zero(input->exponents, input->strips->scaled, vector) +
                         (real_t)(weight_exponent + ROOT_EXPONENT);
        vector_t largest = larger(magnitude(largest_entry(total, size.states), old),
            magnitude(largest_entry(term, size.states) * factor, added));
        /* Both are brought under ONE / 2. */
        vector_t common = CHOOSE(largest <= NO_EXPONENT, splat(0), largest - (ONE_EXPONENT - 2));
        for (int state = 0; state < size.states; state++) {
            total[state] =
                scale_by(total[state], old - common) + scale_by(term[state] * factor, added - common);
        }
        output->exponents[vector] = common;
    }
}

INLINE void weighted_sum(const mcp_stretch_t *stretch, const mcp_sum_t *sum, size_class_t size)
{
    const mcp_block_t *block = stretch->block;
    for (int64_t category = 0; category < block->categories; category++) {
        place_t place = place_of(stretch, category, 1);
        output_t output = output_at(&place, sum->destination);
        memset(output.values, 0, (size_t)(stretch->vectors * size.states) * sizeof(vector_t));
        memset(output.exponents, 0, (size_t)stretch->vectors * sizeof(vector_t));
        for (int64_t i = 0; i < sum->count; i++) {
            const real_t *matrices = mcp_region_at(block->matrices, sum->matrices.data[i]);
            input_t input = input_at(&place, sum->sources.data[i], matrices);
            add_source(&output, &place, &input, sum->weights.data[i], size);
        }
        *output.strips = (mcp_strip_t){.stored = all_vectors(stretch), .scaled = all_vectors(stretch)};
    }
}

#endif
