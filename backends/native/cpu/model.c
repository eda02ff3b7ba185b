/* Takes in a block's model, and does once what every later matrix would repeat. */
#include <math.h>
#include <string.h>

#include "instance.h"

static double sum_over_set(const double *values, uint64_t set)
{
    double sum = 0;
    for (; set != 0; set &= set - 1) {
        sum += values[__builtin_ctzll(set)];
    }
    return sum;
}

static void set_eigenvectors(mcp_block_t *block, const mcp_model_t *model)
{
    size_t row_bytes = (size_t)block->states * sizeof(double);
    memcpy(block->eigenvectors, model->vectors.data, (size_t)block->states * row_bytes);
    for (int64_t k = 0; k < block->states; k++) {
        const double *inverse = model->inverse.data + k * block->states;
        double *projections = block->projections + k * block->width;
        memcpy(projections, inverse, row_bytes);
        for (int64_t code = block->states; code < block->set_count; code++) {
            projections[code] = sum_over_set(inverse, block->state_sets[code]);
        }
    }
}

static void set_decay_rates(mcp_block_t *block, const mcp_model_t *model)
{
    block->fastest_decay = 1;
    for (int64_t category = 0; category < block->categories; category++) {
        for (int64_t k = 0; k < block->states; k++) {
            double rate = model->eigenvalues.data[k] * model->rates.data[category];
            block->decay_rates[category * block->states + k] = rate;
            if (fabs(rate) > block->fastest_decay) {
                block->fastest_decay = fabs(rate);
            }
        }
    }
}

static void store_real(const mcp_block_t *block, void *reals, int64_t index, double value)
{
    if (block->kernels->real_size == sizeof(float)) {
        ((float *)reals)[index] = (float)value;
    } else {
        ((double *)reals)[index] = value;
    }
}

static void set_edge_weights(mcp_block_t *block, const mcp_model_t *model)
{
    double category_weight = (1 - model->invariant) / (double)block->categories;
    for (int64_t state = 0; state < block->states; state++) {
        block->edge_weights[state] = model->frequencies.data[state] * category_weight;
    }
    for (int64_t code = 0; code < block->set_count; code++) {
        store_real(
            block, block->lone_weights, code, sum_over_set(block->edge_weights, block->state_sets[code]));
    }
}

static void set_invariant_terms(mcp_block_t *block, const mcp_model_t *model)
{
    for (int64_t pattern = 0; pattern < block->vectors * block->kernels->lanes; pattern++) {
        if (block->shared_states[pattern] != 0) {
            double chance = sum_over_set(model->frequencies.data, block->shared_states[pattern]);
            store_real(block, block->invariant_terms, pattern, model->invariant * chance);
        }
    }
}

/* Equal frequencies and three equal eigenvalues, but for rounding. The fourth is zero. */
static bool is_even(const mcp_block_t *block, const mcp_model_t *model)
{
    if (block->states != 4) {
        return false;
    }
    const double *eigenvalues = model->eigenvalues.data, tolerance = 1e-14;
    double mean = (eigenvalues[0] + eigenvalues[1] + eigenvalues[2] + eigenvalues[3]) / 3;
    int equal = 0;
    for (int state = 0; state < 4; state++) {
        if (model->frequencies.data[state] != 0.25) {
            return false;
        }
        equal += fabs(eigenvalues[state] - mean) <= tolerance * fabs(mean);
    }
    return equal == 3;
}

int64_t mcp_set_model(mcp_instance_t *self, const mcp_model_t *model)
{
    if (!mcp_below(model->block, self->counts.blocks)) {
        return MCP_ERR_BAD_BLOCK;
    }
    mcp_block_t *block = &self->blocks[model->block];
    int64_t status = mcp_check_model(model, block->states, block->categories);
    if (status != 0) {
        return status;
    }
    set_eigenvectors(block, model);
    set_decay_rates(block, model);
    set_edge_weights(block, model);
    block->even = is_even(block, model);
    block->invariant = model->invariant;
    if (block->invariant != 0) {
        set_invariant_terms(block, model);
    }
    return 0;
}
