/* Compiled once for each vector path and precision, to define the table that MCP_KERNELS names. */
#include "partials.h"
#include "readout.h"
#include "reduction.h"
#include "sums.h"

/* The innermost loops for one number of states. */
typedef struct {
    fill_t *fill;
    products_t products;
    joins_t joins;
} loops_t;

#define DEFINE_LOOPS(name, size)                                                                           \
    DEFINE_FILL(name##_fill, size)                                                                         \
    DEFINE_PRODUCT(name##_columns, FROM_COLUMNS, FROM_COLUMNS, size)                                       \
    DEFINE_PRODUCT(name##_columns_by_codes, FROM_COLUMNS, FROM_CODES, size)                                \
    DEFINE_PRODUCT(name##_codes, FROM_CODES, FROM_CODES, size)                                             \
    DEFINE_PRODUCT(name##_columns_alone, FROM_COLUMNS, FROM_NOTHING, size)                                 \
    DEFINE_PRODUCT(name##_codes_alone, FROM_CODES, FROM_NOTHING, size)                                     \
    DEFINE_JOIN(name##_join, FROM_COLUMNS, size)                                                           \
    DEFINE_JOIN(name##_join_codes, FROM_CODES, size)                                                       \
    static const loops_t name = {name##_fill,                                                              \
        {name##_columns, name##_columns_by_codes, name##_codes, name##_columns_alone, name##_codes_alone}, \
        {name##_join, name##_join_codes}}

#define TWO_STATES(block) ((size_class_t){2, 2})
#define FOUR_STATES(block) ((size_class_t){4, 4})
#define TWENTY_STATES(block) ((size_class_t){20, 10})
#define ANY_STATES(block) ((size_class_t){(int)(block)->states, 4})

DEFINE_LOOPS(binary, TWO_STATES);
DEFINE_LOOPS(dna, FOUR_STATES);
DEFINE_LOOPS(protein, TWENTY_STATES);
DEFINE_LOOPS(general, ANY_STATES);

DEFINE_PRODUCT(even_columns, FROM_EVEN_COLUMNS, FROM_EVEN_COLUMNS, FOUR_STATES)
DEFINE_PRODUCT(even_columns_by_codes, FROM_EVEN_COLUMNS, FROM_CODES, FOUR_STATES)
DEFINE_JOIN(even_join, FROM_EVEN_COLUMNS, FOUR_STATES)

static const loops_t even = {dna_fill,
    {even_columns, even_columns_by_codes, dna_codes, dna_columns_alone, dna_codes_alone},
    {even_join, dna_join_codes}};

static const loops_t *loops_for(const mcp_block_t *block)
{
    return block->states == 4    ? &dna
           : block->states == 20 ? &protein
           : block->states == 2  ? &binary
                                 : &general;
}

static void set_block_matrices(const mcp_block_t *block, const mcp_batch_t *batch)
{
    set_matrices(block, batch, loops_for(block)->fill);
}

/* A matrix may be older than the block's model, so each one remembers whether it is even. */
static bool has_even_matrices(const mcp_block_t *block, const mcp_operation_t *operation)
{
    return *(const bool *)mcp_region_at(block->even_matrices, operation->left_matrix) &&
           *(const bool *)mcp_region_at(block->even_matrices, operation->right_matrix);
}

static void run_operations(const place_t *place, const mcp_batch_t *batch, const loops_t *loops)
{
    for (int64_t i = 0; i < batch->operation_count; i++) {
        const mcp_operation_t *operation = &batch->operations[i];
        combine(
            place, operation, has_even_matrices(place->block, operation) ? &even.products : &loops->products);
    }
}

/* Returns the next of `count` terms, after adding them up if there is no room for `wanted` more. */
static sites_t *claim_terms(sites_t *terms, int *count, int wanted, const mcp_stretch_t *stretch, int orders)
{
    if (*count + wanted > MOST_TERMS) {
        add_terms(terms, *count, stretch, orders);
        *count = 1;
    }
    *count += wanted;
    return terms + *count - wanted;
}

static void evaluate_stretch(mcp_stretch_t *stretch, const mcp_batch_t *batch)
{
    const mcp_block_t *block = stretch->block;
    const loops_t *loops = loops_for(block);
    int orders = orders_of(batch), count = 0;
    sites_t terms[MOST_TERMS];
    for (int64_t category = 0; category < block->categories; category += stretch->group) {
        place_t place = place_of(stretch, category, stretch->group);
        run_operations(&place, batch, loops);
        if (orders > 0) {
            sites_t *next = claim_terms(terms, &count, (int)place.categories, stretch, orders);
            evaluate_edge(next, &place, batch, block->even ? &even.joins : &loops->joins);
        }
    }
    if (orders == 0) {
        return;
    }
    if (block->invariant != 0) {
        evaluate_invariant(claim_terms(terms, &count, 1, stretch, orders), stretch, orders);
    }
    if (count > 1) {
        add_terms(terms, count, stretch, orders);
    }
    reduce_sites(stretch, terms, orders);
}

/* As evaluate_stretch with no operations, but it writes each pattern out instead of summing them. */
static void list_stretch(const mcp_stretch_t *stretch, const mcp_batch_t *edge, const mcp_patterns_t *request)
{
    const mcp_block_t *block = stretch->block;
    int count = 0;
    sites_t terms[MOST_TERMS], *next;
    for (int64_t category = 0; category < block->categories; category += stretch->group) {
        place_t place = place_of(stretch, category, stretch->group);
        next = claim_terms(terms, &count, (int)place.categories, stretch, 1);
        evaluate_edge(next, &place, edge, &loops_for(block)->joins);
        write_terms(request, category, place.categories, next, stretch);
    }
    next = claim_terms(terms, &count, 1, stretch, 1);
    if (block->invariant != 0) {
        evaluate_invariant(next, stretch, 1);
    } else {
        memset(next->values[0], 0, sizeof(next->values[0]));
        next->scaled = 0;
    }
    write_terms(request, block->categories, 1, next, stretch);
    add_terms(terms, count, stretch, 1);
    write_logarithms(request->logs.data, 1, terms, stretch);
}

static void sum_stretch(const mcp_stretch_t *stretch, const mcp_sum_t *sum)
{
    if (stretch->block->states == 4) {
        weighted_sum(stretch, sum, FOUR_STATES(stretch->block));
    } else {
        weighted_sum(stretch, sum, ANY_STATES(stretch->block));
    }
}

const mcp_kernels_t MCP_KERNELS = {
    .real_size = sizeof(real_t),
    .lanes = LANES,
    .set_matrices = set_block_matrices,
    .evaluate = evaluate_stretch,
    .weighted_sum = sum_stretch,
    .pattern_likelihoods = list_stretch,
    .read_partial = read_stretch,
};
