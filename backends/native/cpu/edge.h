/* The likelihood of each pattern at an edge, summed over categories that may be scaled differently. */
#ifndef MCP_EDGE_H
#define MCP_EDGE_H

#include "matrices.h"

/* A partial times a transformed one stores 1 as ONE * ROOT. */
#define SITE_EXPONENT (ONE_EXPONENT + ROOT_EXPONENT)

/* The likelihoods of a stretch's patterns, and their derivatives. */
typedef struct {
    vector_t values[MCP_ORDERS][MCP_STRETCH_VECTORS];
    vector_t exponents[MCP_STRETCH_VECTORS];
    mcp_mask_t scaled;
} sites_t;

INLINE void join(vector_t *restrict sites, const input_t *left, source_t left_source, const input_t *right,
    source_t right_source, mcp_mask_t mask, size_class_t size)
{
    FOR_EACH_BIT (vector, mask) {
        vector_t sum = splat(0);
        for (int first = 0; first < size.states; first += size.tile) {
            vector_t transformed[LARGEST_TILE];
            transform(transformed, right, right_source, vector, first, size);
            UNROLLED
            for (int i = 0; i < size.tile && first + i < size.states; i++) {
                uint64_t entry = vector * (uint64_t)size.states + (uint64_t)(first + i);
                sum += transformed[i] * (left_source == FROM_COLUMNS ? left->values[entry] : splat(ONE));
            }
        }
        sites[vector] = sum;
    }
}

/* With two tips there are only two taxa, so speed is no concern. */
static void join_tips(vector_t *sites, const place_t *place, const input_t *left, const input_t *right)
{
    for (int64_t pattern = 0; pattern < place->stretch->vectors * LANES; pattern++) {
        real_t sum = 0;
        for (uint64_t set = place->block->state_sets[left->codes[pattern]]; set != 0; set &= set - 1) {
            sum += right->matrix[__builtin_ctzll(set) * right->width + right->codes[pattern]];
        }
        sites[pattern / LANES][pattern % LANES] = sum * ONE * ONE;
    }
}

/* The matrix holds the frequencies and the model is reversible, so either side may be transformed. If just
 * one input is a tip, it is the right one. */
INLINE void join_strips(vector_t *sites, const place_t *place, const input_t *left, const input_t *right,
    int order, size_class_t size)
{
    mcp_mask_t all = all_vectors(place->stretch);
    if (left->codes != NULL) {
        join_tips(sites, place, left, right);
    } else if (right->codes != NULL) {
        join(sites, left, FROM_COLUMNS, right, FROM_CODES, left->stored, size);
        join(sites, left, FROM_NOTHING, right, FROM_CODES, all & ~left->stored, size);
    } else {
        mcp_mask_t both = left->stored & right->stored;
        join(sites, left, FROM_COLUMNS, right, FROM_COLUMNS, both, size);
        /* With no data on one side, the branch does not matter. */
        FOR_EACH_BIT (vector, all & ~both) {
            const input_t *side = has_bit(left->stored, vector) ? left : right;
            vector_t sum = splat(0);
            for (int state = 0; order == 0 && state < size.states; state++) {
                uint64_t entry = vector * (uint64_t)size.states + (uint64_t)state;
                vector_t value = has_bit(side->stored, vector) ? side->values[entry] : splat(ONE);
                sum += (real_t)(place->block->edge_weights[state] * ROOT) * value;
            }
            sites[vector] = sum;
        }
    }
}

INLINE void evaluate_category(
    sites_t *sites, const place_t *place, const mcp_batch_t *batch, size_class_t size)
{
    /* Two partials keep their order, so that rounding does not depend on their numbers. */
    bool swap = batch->edge_left < place->block->tips && batch->edge_right >= place->block->tips;
    input_t left, right;
    int order = 0;
    do {
        const real_t *matrices = edge_matrices(place->block, order);
        left = input_at(place, swap ? batch->edge_right : batch->edge_left, matrices, size);
        right = input_at(place, swap ? batch->edge_left : batch->edge_right, matrices, size);
        join_strips(sites->values[order], place, &left, &right, order, size);
    } while (++order < orders_of(batch));
    sites->scaled = left.scaled | right.scaled;
    FOR_EACH_BIT (vector, sites->scaled) {
        sites->exponents[vector] = exponents_at(&left, vector) + exponents_at(&right, vector);
    }
}

INLINE vector_t site_exponents(const sites_t *sites, uint64_t vector)
{
    static const vector_t unscaled = {0};
    return *(has_bit(sites->scaled, vector) ? &sites->exponents[vector] : &unscaled);
}

INLINE void add_sites(sites_t *total, const sites_t *term, const mcp_stretch_t *stretch, int orders)
{
    mcp_mask_t scaled = total->scaled | term->scaled;
    FOR_EACH_BIT (vector, all_vectors(stretch) & ~scaled) {
        for (int order = 0; order < orders; order++) {
            total->values[order][vector] += term->values[order][vector];
        }
    }
    FOR_EACH_BIT (vector, scaled) {
        vector_t old = site_exponents(total, vector), added = site_exponents(term, vector);
        vector_t common =
            larger(magnitude(total->values[0][vector], old), magnitude(term->values[0][vector], added));
        for (int order = 0; order < orders; order++) {
            total->values[order][vector] = scale_by(total->values[order][vector], old - common) +
                                           scale_by(term->values[order][vector], added - common);
        }
        total->exponents[vector] = common;
    }
    total->scaled = scaled;
}

static void add_category(sites_t *total, const sites_t *term, const mcp_stretch_t *stretch, int orders)
{
    if (orders == 1) {
        add_sites(total, term, stretch, 1);
    } else {
        add_sites(total, term, stretch, MCP_ORDERS);
    }
}

/* Invariant sites are one more category, which is never rescaled. */
static void evaluate_invariant(sites_t *sites, const mcp_stretch_t *stretch, int orders)
{
    const vector_t *terms = (const vector_t *)stretch->block->invariant_terms + stretch->first_vector;
    for (int64_t vector = 0; vector < stretch->vectors; vector++) {
        sites->values[0][vector] = terms[vector] * (ONE * ROOT);
    }
    for (int order = 1; order < orders; order++) {
        memset(sites->values[order], 0, (size_t)stretch->vectors * sizeof(vector_t));
    }
    sites->scaled = 0;
}

#endif
