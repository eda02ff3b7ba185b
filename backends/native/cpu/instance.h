/* What an instance of the CPU library holds.
 *
 * Vocabulary:
 *   vector   As many neighbouring patterns as a register has lanes.
 *   column   One vector in one rate category: a register for each state.
 *   stretch  Up to 64 neighbouring vectors of a block. Stretches depend on the data alone, and are the unit
 *            that threads share out.
 *   strip    One category of one stretch of one partial.
 *   place    One category of a stretch, or several of a short one. A whole batch runs on one place before it
 *            moves on, so what an operation writes is still in the first-level cache when the next reads it.
 *   even     A 4-state matrix is even if all changes are equally likely. It is then half the work to apply.
 *
 * A column whose tips all lack data equals 1, and is neither stored nor read. A column that comes near
 * underflow is rescaled by a power of two in each lane; only then does it have stored exponents. */
#ifndef MCP_INSTANCE_H
#define MCP_INSTANCE_H

#include "../checks.h"
#include "pool.h"

#define MCP_STRETCH_VECTORS 64
/* With wide vectors stretches are shorter, which bounds the stack that an edge needs. */
#define MCP_MOST_VECTORS(vector_bytes) ((vector_bytes) > 32 ? 32 : MCP_STRETCH_VECTORS)
/* The most categories that are worked on together. */
#define MCP_GROUP 4
/* The branches whose exponentials are taken together. */
#define MCP_SPECTRA 4
/* The alignment of every array, and the most that a vector load reads past the end of a matrix. */
#define MCP_LINE 64
/* A likelihood and its two derivatives. */
#define MCP_ORDERS 3

/* A bit for each vector of a stretch. */
typedef uint64_t mcp_mask_t;

typedef struct {
    mcp_mask_t stored, scaled;
} mcp_strip_t;

typedef struct {
    mcp_mask_t stored;
    int64_t set_count; /* more than any code in the strip */
} mcp_tip_strip_t;

/* The same part of every numbered buffer. */
typedef struct {
    char *start;
    size_t stride;
} mcp_region_t;

typedef struct mcp_block mcp_block_t;

typedef struct {
    const mcp_block_t *block;
    int64_t index; /* within the block */
    int64_t first_vector, vectors;
    int64_t group; /* the categories to work on together: more than one if the stretch is short */
    mcp_mask_t unit_weights;
    /* For a pooled block, the plain weighted sums times 2^-exponent. */
    mcp_result_t result;
    double exponent;
} mcp_stretch_t;

/* One precision on one vector path. */
typedef struct {
    int64_t real_size, lanes;
    void (*set_matrices)(const mcp_block_t *block, const mcp_batch_t *batch);
    void (*evaluate)(mcp_stretch_t *stretch, const mcp_batch_t *batch);
    void (*weighted_sum)(const mcp_stretch_t *stretch, const mcp_sum_t *sum);
    void (*pattern_likelihoods)(
        const mcp_stretch_t *stretch, const mcp_batch_t *edge, const mcp_patterns_t *request);
    void (*read_partial)(const mcp_stretch_t *stretch, const mcp_partial_t *request);
} mcp_kernels_t;

/* A matrix has a row for each state and a column for each state set, padded to `width`. So its first
 * columns are P(t) itself, and a row is also the table in which a tip looks up its code. */
struct mcp_block {
    const mcp_kernels_t *kernels;
    int64_t tips, states, categories, vectors, width;
    bool pooled;
    int64_t stretch_count;
    mcp_stretch_t *stretches;

    mcp_region_t values;        /* [stretch][category][vector][state] */
    mcp_region_t exponents;     /* [stretch][category][vector] */
    mcp_region_t strips;        /* [stretch][category] */
    mcp_region_t matrices;      /* [category][state][width] */
    mcp_region_t even_matrices; /* a bool for each */
    void *edge_matrices;        /* [order][category][state][width] */

    char *arrays; /* the allocation that holds all the block's own arrays */
    int64_t set_count;
    uint64_t *state_sets;
    uint8_t *codes;              /* [tip][pattern] */
    mcp_tip_strip_t *tip_strips; /* [stretch][tip] */
    double *weights;
    uint64_t *shared_states; /* for each pattern, the states that every tip allows */

    /* An array marked [own] has a part for each category, of which only the first counts unless they
     * `differ`. */
    bool differ; /* in more than their rates: the block is `weighted` or `mixed` */
    bool even;   /* whether the model is Jukes and Cantor's */
    double invariant;
    void *invariant_terms; /* for each pattern, what invariant sites add to its likelihood */
    double *edge_weights;  /* [own][state]: its frequency times the chance of the category */
    void *lone_weights;    /* [own][width]: the edge weights summed over each set */
    int64_t spectrum_size; /* categories times states, padded to whole vectors */
    double *spectra;       /* [MCP_SPECTRA][spectrum_size], for scratch */
    double *decay_rates;   /* [category][state]: eigenvalue times rate */
    double fastest_decay;
    double *eigenvectors; /* [category][state][state]; only the first counts unless the block is `mixed` */
    double *members;      /* [state][width]: 1 where the set holds the state */
    double *projections;  /* [category][state][width], likewise: the inverse eigenvectors times `members` */
    double *frequencies;  /* [category][state], likewise */
    double *category_weights;
    bool weighted, mixed; /* whether the categories have weights, and models, of their own */

    int64_t patterns, rows; /* without spare lanes; and more than any of the `numbers` */
    int32_t *numbers;       /* for each pattern, the caller's */
};

struct mcp_instance {
    mcp_counts_t counts;
    mcp_block_t *blocks;
    char *values, *exponents, *strips, *matrices, *even_matrices;
    mcp_pool_t *pool;      /* NULL on one thread */
    mcp_stretch_t **tasks; /* room for every stretch */
};

/* NULL if there is no such variant. */
const mcp_kernels_t *mcp_find_kernels(int64_t variant, bool single_precision);

/* Aligned, zeroed, and to be given to free(). NULL if there is no memory. */
void *mcp_allocate(size_t bytes);

/* Sets the block's sizes, and allocates nothing. */
void mcp_block_plan(
    mcp_block_t *self, const mcp_block_data_t *data, int64_t tips, const mcp_kernels_t *kernels);
size_t mcp_block_memory(const mcp_block_t *self);
int64_t mcp_block_load(mcp_block_t *self, const mcp_block_data_t *data);
void mcp_block_free(mcp_block_t *self);

static inline int64_t mcp_min(int64_t a, int64_t b)
{
    return a < b ? a : b;
}

static inline size_t mcp_round_up(size_t size, size_t unit)
{
    return (size + unit - 1) / unit * unit;
}

static inline void *mcp_region_at(mcp_region_t region, int64_t buffer)
{
    return region.start + (size_t)buffer * region.stride;
}

static inline size_t mcp_matrix_bytes(const mcp_block_t *block)
{
    return (size_t)(block->categories * block->states * block->width * block->kernels->real_size);
}

/* The vector multiplications in one matrix product over the whole block: a measure of work. */
static inline int64_t mcp_block_cost(const mcp_block_t *block)
{
    return block->vectors * block->categories * block->states * block->states;
}

#endif
