/* Combining two partials. */
#ifndef MCP_PARTIALS_H
#define MCP_PARTIALS_H

#include "strips.h"

/* Writes the columns in `mask` of each category, and adds those that need rescaling to its `low`. */
typedef void multiply_t(vector_t *restrict values, mcp_mask_t *restrict low, const place_t *place,
    const input_t *left, const input_t *right, mcp_mask_t mask);

typedef struct {
    multiply_t *columns, *columns_by_codes, *codes, *columns_alone, *codes_alone;
} products_t;

INLINE vector_t multiply_column(vector_t *restrict column, const operand_t *left, source_t left_source,
    const operand_t *right, source_t right_source, uint64_t vector, size_class_t size)
{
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
    return largest;
}

#define DEFINE_PRODUCT(name, left_source, right_source, size)                                           \
    static void name(vector_t *restrict values, mcp_mask_t *restrict low, const place_t *place,         \
        const input_t *left, const input_t *right, mcp_mask_t mask)                                     \
    {                                                                                                   \
        multiply(values, low, place, left, left_source, right, right_source, mask, size(place->block)); \
    }

INLINE void multiply(vector_t *restrict values, mcp_mask_t *restrict low, const place_t *place,
    const input_t *left, source_t left_source, const input_t *right, source_t right_source, mcp_mask_t mask,
    size_class_t size)
{
    operand_t a = operand_of(place, left), b = operand_of(place, right);
    int64_t vectors = place->stretch->vectors;
    for (int64_t category = 0; category < place->categories; category++) {
        mcp_mask_t found = 0;
        FOR_EACH_BIT (vector, mask) {
            vector_t *column = values + vector * (uint64_t)size.states;
            prefetch(&a, left_source, vector, size);
            prefetch(&b, right_source, vector, size);
            vector_t largest = multiply_column(column, &a, left_source, &b, right_source, vector, size);
            found |= (mcp_mask_t)any_below(largest, LOW) << vector;
        }
        low[category] |= found;
        values += vectors * size.states;
        next_category(&a, left_source, vectors, size);
        next_category(&b, right_source, vectors, size);
    }
}

/* If just one input is a tip, it is the right one. */
INLINE void multiply_strips(vector_t *values, mcp_mask_t *low, const place_t *place, const input_t *left,
    const input_t *right, const products_t *products)
{
    mcp_mask_t right_only = right->stored & ~left->stored, left_only = left->stored & ~right->stored;
    if (left->codes != NULL) {
        products->codes(values, low, place, left, right, left->stored | right->stored);
    } else if (right->codes != NULL) {
        products->columns_by_codes(values, low, place, left, right, left->stored);
        if (right_only != 0) {
            products->codes_alone(values, low, place, right, left, right_only);
        }
    } else {
        products->columns(values, low, place, left, right, left->stored & right->stored);
        if (left_only != 0) {
            products->columns_alone(values, low, place, left, right, left_only);
        }
        if (right_only != 0) {
            products->columns_alone(values, low, place, right, left, right_only);
        }
    }
}

static void scale_strip(const output_t *output, const place_t *place, const input_t *left,
    const input_t *right, int64_t category, mcp_mask_t low)
{
    int64_t first = category * place->stretch->vectors, states = place->block->states;
    vector_t *values = output->values + first * states, *exponents = output->exponents + first;
    mcp_mask_t inherited = add_exponents(exponents, place, left, right, category);
    FOR_EACH_BIT (vector, low) {
        vector_t shift = rescale(values + vector * (uint64_t)states, (int)states);
        exponents[vector] = exponents_or_zero(exponents, inherited, vector) + shift;
    }
}

INLINE void combine(const place_t *place, const mcp_operation_t *operation, const products_t *products)
{
    const mcp_region_t matrices = place->block->matrices;
    /* Two partials keep their order, so that rounding does not depend on their numbers. */
    bool swap = operation->left < place->block->tips && operation->right >= place->block->tips;
    input_t left = input_at(place, swap ? operation->right : operation->left,
        mcp_region_at(matrices, swap ? operation->right_matrix : operation->left_matrix));
    input_t right = input_at(place, swap ? operation->left : operation->right,
        mcp_region_at(matrices, swap ? operation->left_matrix : operation->right_matrix));
    output_t output = output_at(place, operation->destination);

    mcp_mask_t low[MCP_GROUP] = {0}, stored = left.stored | right.stored;
    if (stored != 0) {
        multiply_strips(output.values, low, place, &left, &right, products);
    }
    for (int64_t category = 0; category < place->categories; category++) {
        mcp_mask_t scaled = left.strips[category].scaled | right.strips[category].scaled | low[category];
        if (scaled != 0) {
            scale_strip(&output, place, &left, &right, category, low[category]);
        }
        output.strips[category] = (mcp_strip_t){stored, scaled};
    }
}

#endif
