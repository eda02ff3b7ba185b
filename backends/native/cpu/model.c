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

/* Those of all the categories, unless the block is mixed. */
static void set_eigenvectors(
    mcp_block_t *block, int64_t category, const double *vectors, const double *inverse)
{
    const int64_t states = block->states;
    size_t row_bytes = (size_t)states * sizeof(double);
    memcpy(block->eigenvectors + category * states * states, vectors, (size_t)states * row_bytes);
    for (int64_t k = 0; k < states; k++, inverse += states) {
        double *projections = block->projections + (category * states + k) * block->width;
        memcpy(projections, inverse, row_bytes);
        for (int64_t code = states; code < block->set_count; code++) {
            projections[code] = sum_over_set(inverse, block->state_sets[code]);
        }
    }
}

static void set_frequencies(mcp_block_t *block, int64_t category, const double *frequencies)
{
    memcpy(
        block->frequencies + category * block->states, frequencies, (size_t)block->states * sizeof(double));
}

/* A category's eigenvalues start `stride` after those of the one before. */
static void set_decay_rates(
    mcp_block_t *block, const double *eigenvalues, int64_t stride, const double *rates)
{
    block->fastest_decay = 1;
    for (int64_t category = 0; category < block->categories; category++) {
        for (int64_t k = 0; k < block->states; k++) {
            double rate = eigenvalues[category * stride + k] * rates[category];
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

/* A category's part of a whole. */
static double share_of(const mcp_block_t *block, int64_t category, double whole)
{
    return block->weighted ? whole * block->category_weights[category] : whole / (double)block->categories;
}

static void set_edge_weights(mcp_block_t *block, int64_t category)
{
    const double *frequencies = block->frequencies + (block->mixed ? category * block->states : 0);
    double *weights = block->edge_weights + category * block->states;
    double category_weight = share_of(block, category, 1 - block->invariant);
    for (int64_t state = 0; state < block->states; state++) {
        weights[state] = frequencies[state] * category_weight;
    }
    for (int64_t code = 0; code < block->set_count; code++) {
        double weight = sum_over_set(weights, block->state_sets[code]);
        store_real(block, block->lone_weights, category * block->width + code, weight);
    }
}

static void set_invariant_terms(mcp_block_t *block)
{
    double mean[MCP_MAX_STATES];
    for (int64_t state = 0; block->mixed && state < block->states; state++) {
        mean[state] = 0;
        for (int64_t category = 0; category < block->categories; category++) {
            mean[state] += share_of(block, category, block->frequencies[category * block->states + state]);
        }
    }
    const double *frequencies = block->mixed ? mean : block->frequencies;
    for (int64_t pattern = 0; pattern < block->vectors * block->kernels->lanes; pattern++) {
        if (block->shared_states[pattern] != 0) {
            double chance = sum_over_set(frequencies, block->shared_states[pattern]);
            store_real(block, block->invariant_terms, pattern, block->invariant * chance);
        }
    }
}

/* All that follows from the frequencies, the categories' weights and the share of invariant sites. */
static void set_chances(mcp_block_t *block)
{
    block->differ = block->weighted || block->mixed;
    for (int64_t category = 0; category < (block->differ ? block->categories : 1); category++) {
        set_edge_weights(block, category);
    }
    if (block->invariant != 0) {
        set_invariant_terms(block);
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
    set_eigenvectors(block, 0, model->vectors.data, model->inverse.data);
    set_frequencies(block, 0, model->frequencies.data);
    set_decay_rates(block, model->eigenvalues.data, 0, model->rates.data);
    block->mixed = false;
    block->even = is_even(block, model);
    block->invariant = model->invariant;
    set_chances(block);
    return 0;
}

int64_t mcp_set_category_models(mcp_instance_t *self, const mcp_models_t *models)
{
    if (!mcp_below(models->block, self->counts.blocks)) {
        return MCP_ERR_BAD_BLOCK;
    }
    mcp_block_t *block = &self->blocks[models->block];
    int64_t status = mcp_check_models(models, block->states, block->categories);
    if (status != 0) {
        return status;
    }
    for (int64_t i = 0; i < block->categories; i++) {
        set_eigenvectors(block, i, mcp_row(&models->vectors, i), mcp_row(&models->inverse, i));
        set_frequencies(block, i, mcp_row(&models->frequencies, i));
    }
    set_decay_rates(block, models->eigenvalues.data, models->eigenvalues.columns, models->rates.data);
    block->mixed = true;
    block->even = false;
    block->invariant = models->invariant;
    set_chances(block);
    return 0;
}

int64_t mcp_set_category_weights(mcp_instance_t *self, const mcp_weights_t *weights)
{
    if (!mcp_below(weights->block, self->counts.blocks)) {
        return MCP_ERR_BAD_BLOCK;
    }
    mcp_block_t *block = &self->blocks[weights->block];
    if (weights->weights.size < block->categories) {
        return MCP_ERR_SHORT_ARRAY;
    }
    memcpy(block->category_weights, weights->weights.data, (size_t)block->categories * sizeof(double));
    block->weighted = true;
    set_chances(block);
    return 0;
}
