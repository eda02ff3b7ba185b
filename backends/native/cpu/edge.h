/* The likelihood of each pattern at an edge, summed over categories that may be scaled differently. */
#ifndef MCP_EDGE_H
#define MCP_EDGE_H

#include "matrices.h"

/* A partial times a transformed one stores 1 as ONE * ROOT. */
#define SITE_EXPONENT (ONE_EXPONENT + ROOT_EXPONENT)
#define MOST_VECTORS MCP_MOST_VECTORS(MCP_VECTOR_BYTES)
/* Room for a group of categories, and for the sum of those before it. */
#define MOST_TERMS (MCP_GROUP + 1)

/* The likelihoods of a stretch's patterns, and their derivatives. */
typedef struct {
    mcp_mask_t scaled;
    vector_t exponents[MOST_VECTORS];
    vector_t values[MCP_ORDERS][MOST_VECTORS];
} sites_t;

/* Sets one order of the vectors in `mask`, in a term for each category. */
typedef void join_t(sites_t *restrict terms, int order, const place_t *place, const input_t *left,
    const input_t *right, mcp_mask_t mask);

typedef struct {
    join_t *columns, *columns_to_codes;
} joins_t;

#define DEFINE_JOIN(name, right_source, size)                                                       \
    static void name(sites_t *restrict terms, int order, const place_t *place, const input_t *left, \
        const input_t *right, mcp_mask_t mask)                                                      \
    {                                                                                               \
        join(terms, order, place, left, right, right_source, mask, size(place->block));             \
    }

INLINE vector_t join_column(
    const vector_t *left, const operand_t *right, source_t right_source, uint64_t vector, size_class_t size)
{
    vector_t sum = splat(0);
    for (int first = 0; first < size.states; first += size.tile) {
        vector_t transformed[LARGEST_TILE];
        transform(transformed, right, right_source, vector, first, size);
        UNROLLED
        for (int i = 0; i < size.tile; i++) {
            if (first + i < size.states) {
                sum += transformed[i] * left[first + i];
            }
        }
    }
    return sum;
}

INLINE void join(sites_t *restrict terms, int order, const place_t *place, const input_t *left,
    const input_t *right, source_t right_source, mcp_mask_t mask, size_class_t size)
{
    operand_t a = operand_of(place, left), b = operand_of(place, right);
    int64_t vectors = place->stretch->vectors;
    for (int64_t category = 0; category < place->categories; category++) {
        vector_t *sites = terms[category].values[order];
        FOR_EACH_BIT (vector, mask) {
            prefetch(&a, FROM_COLUMNS, vector, size);
            prefetch(&b, right_source, vector, size);
            sites[vector] =
                join_column(a.values + vector * (uint64_t)size.states, &b, right_source, vector, size);
        }
        next_category(&a, FROM_COLUMNS, vectors, size);
        next_category(&b, right_source, vectors, size);
    }
}

/* With two tips there are only two taxa, so speed is no concern. */
static void join_tips(
    sites_t *terms, int order, const place_t *place, const input_t *left, const input_t *right)
{
    const mcp_block_t *block = place->block;
    for (int64_t category = 0; category < place->categories; category++) {
        const real_t *matrix = right->matrix + category * block->states * block->width;
        for (int64_t pattern = 0; pattern < place->stretch->vectors * LANES; pattern++) {
            real_t sum = 0;
            for (uint64_t set = block->state_sets[left->codes[pattern]]; set != 0; set &= set - 1) {
                sum += matrix[__builtin_ctzll(set) * block->width + right->codes[pattern]];
            }
            terms[category].values[order][pattern / LANES][pattern % LANES] = sum * ONE * ONE;
        }
    }
}

/* With no data on the other side, the branch does not matter. */
static void join_alone(sites_t *terms, int order, const place_t *place, const input_t *side, mcp_mask_t mask)
{
    const mcp_block_t *block = place->block;
    for (int64_t category = 0; category < place->categories; category++) {
        const real_t *weights = block->lone_weights;
        weights += block->differ ? (place->first_category + category) * block->width : 0;
        FOR_EACH_BIT (vector, mask) {
            vector_t sum = splat(0);
            if (order == 0 && side->codes != NULL) {
                look_up(&sum, &weights, 1, side->codes + vector * LANES, side->set_count, ONE * ROOT);
            } else if (order == 0) {
                int64_t column = category * place->stretch->vectors + (int64_t)vector;
                bool stored = has_bit(side->stored, vector);
                for (int64_t state = 0; state < block->states; state++) {
                    vector_t value = stored ? side->values[column * block->states + state] : splat(ONE);
                    sum += weights[state] * ROOT * value;
                }
            }
            terms[category].values[order][vector] = sum;
        }
    }
}

/* The matrix holds the frequencies and the model is reversible, so either side may be transformed. If just
 * one input is a tip, it is the right one. */
INLINE void join_strips(sites_t *terms, int order, const place_t *place, const input_t *left,
    const input_t *right, const joins_t *joins)
{
    if (left->codes != NULL) {
        join_tips(terms, order, place, left, right);
        return;
    }
    mcp_mask_t left_only = 0, no_left = all_vectors(place->stretch) & ~left->stored;
    if (right->codes != NULL) {
        joins->columns_to_codes(terms, order, place, left, right, left->stored);
    } else {
        joins->columns(terms, order, place, left, right, left->stored & right->stored);
        left_only = left->stored & ~right->stored;
    }
    if (left_only != 0) {
        join_alone(terms, order, place, left, left_only);
    }
    if (no_left != 0) {
        join_alone(terms, order, place, right, no_left);
    }
}

/* Sets a term for each category of the place. */
INLINE void evaluate_edge(
    sites_t *terms, const place_t *place, const mcp_batch_t *batch, const joins_t *joins)
{
    bool swap = batch->edge_left < place->block->tips && batch->edge_right >= place->block->tips;
    const real_t *matrices = edge_matrices(place->block, 0);
    input_t left = input_at(place, swap ? batch->edge_right : batch->edge_left, matrices);
    input_t right = input_at(place, swap ? batch->edge_left : batch->edge_right, matrices);
    for (int order = 0; order < orders_of(batch); order++) {
        join_strips(terms, order, place, &left, &right, joins);
        right.matrix += edge_matrices(place->block, 1) - matrices;
    }
    for (int64_t category = 0; category < place->categories; category++) {
        terms[category].scaled = add_exponents(terms[category].exponents, place, &left, &right, category);
    }
}

/* Invariant sites are one more category, which is never rescaled. */
static void evaluate_invariant(sites_t *term, const mcp_stretch_t *stretch, int orders)
{
    const vector_t *chances = (const vector_t *)stretch->block->invariant_terms + stretch->first_vector;
    for (int64_t vector = 0; vector < stretch->vectors; vector++) {
        term->values[0][vector] = chances[vector] * (ONE * ROOT);
    }
    for (int order = 1; order < orders; order++) {
        memset(term->values[order], 0, (size_t)stretch->vectors * sizeof(vector_t));
    }
    term->scaled = 0;
}

INLINE vector_t site_exponents(const sites_t *sites, uint64_t vector)
{
    return exponents_or_zero(sites->exponents, sites->scaled, vector);
}

INLINE void add_scaled_terms(sites_t *terms, int count, int orders, uint64_t vector)
{
    vector_t common = splat(NO_EXPONENT), exponents[MOST_TERMS];
    UNROLLED
    for (int i = 0; i < MOST_TERMS; i++) {
        exponents[i] = splat(0);
        if (i < count) {
            exponents[i] = site_exponents(&terms[i], vector);
            common = larger(magnitude(terms[i].values[0][vector], exponents[i]), common);
        }
    }
    for (int order = 0; order < orders; order++) {
        vector_t sum = splat(0);
        UNROLLED
        for (int i = 0; i < MOST_TERMS; i++) {
            if (i < count) {
                sum += scale_by(terms[i].values[order][vector], exponents[i] - common);
            }
        }
        terms->values[order][vector] = sum;
    }
    terms->exponents[vector] = common;
}

/* Sets the first term to the sum of `count`. */
static void add_terms(sites_t *terms, int count, const mcp_stretch_t *stretch, int orders)
{
    mcp_mask_t scaled = 0;
    for (int i = 0; i < count; i++) {
        scaled |= terms[i].scaled;
    }
    for (int order = 0; order < orders; order++) {
        FOR_EACH_BIT (vector, all_vectors(stretch) & ~scaled) {
            vector_t sum = terms->values[order][vector];
            UNROLLED
            for (int i = 1; i < MOST_TERMS; i++) {
                if (i < count) {
                    sum += terms[i].values[order][vector];
                }
            }
            terms->values[order][vector] = sum;
        }
    }
    FOR_EACH_BIT (vector, scaled) {
        add_scaled_terms(terms, count, orders, vector);
    }
    terms->scaled = scaled;
}

#endif
