/* Combining two partials. */
#ifndef MCP_PARTIALS_H
#define MCP_PARTIALS_H

#include "strips.h"

/* Writes the columns in `mask`, and returns those that need rescaling. */
INLINE mcp_mask_t multiply(vector_t *restrict values, const input_t *left, source_t left_source,
    const input_t *right, source_t right_source, mcp_mask_t mask, size_class_t size)
{
    mcp_mask_t low = 0;
    FOR_EACH_BIT (vector, mask) {
        vector_t *column = values + vector * (uint64_t)size.states;
        vector_t largest = splat(0);
        for (int first = 0; first < size.states; first += size.tile) {
            vector_t a[LARGEST_TILE], b[LARGEST_TILE];
            transform(a, left, left_source, vector, first, size);
            transform(b, right, right_source, vector, first, size);
            UNROLLED
            for (int i = 0; i < size.tile; i++) {
                vector_t product = a[i] * b[i];
                column[row_in_tile(first, i, size)] = product;
                largest = first + i == 0 ? product : larger(largest, product);
            }
        }
        low |= (mcp_mask_t)any_below(largest, LOW) << vector;
    }
    return low;
}

/* If just one input is a tip, it is the right one. */
INLINE mcp_mask_t multiply_strips(
    vector_t *values, const input_t *left, const input_t *right, size_class_t size)
{
    if (left->codes != NULL) {
        return multiply(values, left, FROM_CODES, right, FROM_CODES, left->stored | right->stored, size);
    }
    mcp_mask_t right_only = right->stored & ~left->stored, left_only = left->stored & ~right->stored;
    mcp_mask_t both = left->stored & right->stored;
    if (right->codes != NULL) {
        return multiply(values, left, FROM_COLUMNS, right, FROM_CODES, left->stored, size) |
               multiply(values, right, FROM_CODES, left, FROM_NOTHING, right_only, size);
    }
    return multiply(values, left, FROM_COLUMNS, right, FROM_COLUMNS, both, size) |
           multiply(values, left, FROM_COLUMNS, right, FROM_NOTHING, left_only, size) |
           multiply(values, right, FROM_COLUMNS, left, FROM_NOTHING, right_only, size);
}

INLINE void combine(const place_t *place, const mcp_operation_t *operation, size_class_t size)
{
    const mcp_region_t matrices = place->block->matrices;
    bool swap = operation->left < operation->right;
    input_t left = input_at(place, swap ? operation->right : operation->left,
        mcp_region_at(matrices, swap ? operation->right_matrix : operation->left_matrix), size);
    input_t right = input_at(place, swap ? operation->left : operation->right,
        mcp_region_at(matrices, swap ? operation->left_matrix : operation->right_matrix), size);
    output_t output = output_at(place, operation->destination, size);

    mcp_mask_t low = multiply_strips(output.values, &left, &right, size);
    mcp_mask_t scaled = left.scaled | right.scaled | low;
    FOR_EACH_BIT (vector, scaled) {
        output.exponents[vector] = exponents_at(&left, vector) + exponents_at(&right, vector);
    }
    FOR_EACH_BIT (vector, low) {
        output.exponents[vector] += rescale(output.values + vector * (uint64_t)size.states, size.states);
    }
    *output.strip = (mcp_strip_t){.stored = left.stored | right.stored, .scaled = scaled};
}

#endif
