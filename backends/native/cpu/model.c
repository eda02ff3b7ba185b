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

static void set_invariant_terms(mcp_block_t *block, const mcp_model_t *model)
{
    for (int64_t pattern = 0; pattern < block->vectors * block->kernels->lanes; pattern++) {
        if (block->shared_states[pattern] == 0) {
            continue;
        }
        double term = model->invariant * sum_over_set(model->frequencies.data, block->shared_states[pattern]);
        if (block->kernels->real_size == sizeof(float)) {
            ((float *)block->invariant_terms)[pattern] = (float)term;
        } else {
            ((double *)block->invariant_terms)[pattern] = term;
        }
    }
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
    double category_weight = (1 - model->invariant) / (double)block->categories;
    for (int64_t state = 0; state < block->states; state++) {
        block->edge_weights[state] = model->frequencies.data[state] * category_weight;
    }
    block->invariant = model->invariant;
    if (block->invariant != 0) {
        set_invariant_terms(block, model);
    }
    return 0;
}
