/* Compiled once for each vector path and precision, to define the table that MCP_KERNELS names. */
#include "partials.h"
#include "reduction.h"
#include "sums.h"

#define ANY_SIZE(block) ((size_class_t){(int)(block)->states, 4})

typedef struct {
    void (*set_matrices)(const mcp_block_t *block, const mcp_batch_t *batch);
    void (*evaluate)(
        sites_t *sites, const mcp_stretch_t *stretch, int64_t category, const mcp_batch_t *batch);
} sized_kernels_t;

INLINE void evaluate_place(sites_t *sites, const place_t *place, const mcp_batch_t *batch, size_class_t size)
{
    for (int64_t i = 0; i < batch->operation_count; i++) {
        combine(place, &batch->operations[i], size);
    }
    if (batch->edge_left != MCP_NO_EDGE) {
        evaluate_category(sites, place, batch, size);
    }
}

#define DEFINE_SIZE(name, size)                                                                   \
    static void name##_matrices(const mcp_block_t *block, const mcp_batch_t *batch)               \
    {                                                                                             \
        set_matrices(block, batch, size);                                                         \
    }                                                                                             \
    static void name##_evaluate(                                                                  \
        sites_t *sites, const mcp_stretch_t *stretch, int64_t category, const mcp_batch_t *batch) \
    {                                                                                             \
        const mcp_block_t *block = stretch->block;                                                \
        (void)block;                                                                              \
        place_t place = place_of(stretch, category);                                              \
        evaluate_place(sites, &place, batch, size);                                               \
    }                                                                                             \
    static const sized_kernels_t name = {name##_matrices, name##_evaluate}

DEFINE_SIZE(two_states, ((size_class_t){2, 2}));
DEFINE_SIZE(three_states, ((size_class_t){3, 3}));
DEFINE_SIZE(four_states, ((size_class_t){4, 4}));
DEFINE_SIZE(five_states, ((size_class_t){5, 5}));
DEFINE_SIZE(six_states, ((size_class_t){6, 6}));
DEFINE_SIZE(twenty_states, ((size_class_t){20, 10}));
DEFINE_SIZE(any_states, ANY_SIZE(block));

static const sized_kernels_t *kernels_for(const mcp_block_t *block)
{
    static const sized_kernels_t *const tuned[MCP_MAX_STATES + 1] = {[2] = &two_states,
        [3] = &three_states,
        [4] = &four_states,
        [5] = &five_states,
        [6] = &six_states,
        [20] = &twenty_states};
    return tuned[block->states] != NULL ? tuned[block->states] : &any_states;
}

static void set_block_matrices(const mcp_block_t *block, const mcp_batch_t *batch)
{
    kernels_for(block)->set_matrices(block, batch);
}

static void evaluate_stretch(mcp_stretch_t *stretch, const mcp_batch_t *batch)
{
    const mcp_block_t *block = stretch->block;
    const sized_kernels_t *kernels = kernels_for(block);
    int orders = orders_of(batch);
    sites_t total, term;
    kernels->evaluate(&total, stretch, 0, batch);
    for (int64_t category = 1; category < block->categories; category++) {
        kernels->evaluate(&term, stretch, category, batch);
        if (orders > 0) {
            add_category(&total, &term, stretch, orders);
        }
    }
    if (orders == 0) {
        return;
    }
    if (block->invariant != 0) {
        evaluate_invariant(&term, stretch, orders);
        add_category(&total, &term, stretch, orders);
    }
    reduce_sites(stretch, &total, orders);
}

static void sum_stretch(const mcp_stretch_t *stretch, const mcp_sum_t *sum)
{
    if (stretch->block->states == 4) {
        weighted_sum(stretch, sum, (size_class_t){4, 4});
    } else {
        weighted_sum(stretch, sum, ANY_SIZE(stretch->block));
    }
}

const mcp_kernels_t MCP_KERNELS = {
    .real_size = sizeof(real_t),
    .lanes = LANES,
    .set_matrices = set_block_matrices,
    .evaluate = evaluate_stretch,
    .weighted_sum = sum_stretch,
};
