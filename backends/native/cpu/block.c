/* A block's data, laid out for the kernels. */
#include <stdlib.h>

#include "instance.h"

/* Three or four strips fit in a first-level cache. */
#define STRIP_BYTES 8192
#define FEWEST_STRETCH_VECTORS 8

static int64_t smaller(int64_t a, int64_t b)
{
    return a < b ? a : b;
}

static size_t padded_patterns(const mcp_block_t *self)
{
    return (size_t)(self->vectors * self->kernels->lanes);
}

void mcp_block_plan(
    mcp_block_t *self, const mcp_block_data_t *data, int64_t tips, const mcp_kernels_t *kernels)
{
    int64_t vector_bytes = kernels->lanes * kernels->real_size;
    int64_t longest = smaller(STRIP_BYTES / (vector_bytes * data->states), MCP_STRETCH_VECTORS);
    if (longest < FEWEST_STRETCH_VECTORS) {
        longest = FEWEST_STRETCH_VECTORS;
    }
    int64_t vectors = (data->patterns + kernels->lanes - 1) / kernels->lanes;
    *self = (mcp_block_t){
        .kernels = kernels,
        .tips = tips,
        .states = data->states,
        .categories = data->categories,
        .vectors = vectors,
        .width = (int64_t)mcp_round_up((size_t)data->set_count, (size_t)vector_bytes / sizeof(double)),
        .pooled = data->pooled != 0,
        .stretch_count = (vectors + longest - 1) / longest,
        .set_count = data->set_count,
    };
}

size_t mcp_block_memory(const mcp_block_t *self)
{
    size_t tips = (size_t)self->tips;
    size_t per_pattern = tips + sizeof(double) + sizeof(uint64_t) + (size_t)self->kernels->real_size;
    size_t per_stretch = sizeof(mcp_stretch_t) + tips * sizeof(mcp_tip_strip_t);
    size_t model = (size_t)(self->states * (1 + self->categories + self->states + 2 * self->width));
    return padded_patterns(self) * per_pattern + (size_t)self->stretch_count * per_stretch +
           model * sizeof(double) + MCP_ORDERS * mcp_matrix_bytes(self);
}

static int64_t allocate_arrays(mcp_block_t *self)
{
    size_t patterns = padded_patterns(self), tips = (size_t)self->tips;
    size_t stretches = (size_t)self->stretch_count, row = (size_t)self->states * sizeof(double);
    self->stretches = mcp_allocate(stretches * sizeof(mcp_stretch_t));
    self->edge_matrices = mcp_allocate(MCP_ORDERS * mcp_matrix_bytes(self) + MCP_LINE);
    self->state_sets = mcp_allocate((size_t)self->set_count * sizeof(uint64_t));
    self->codes = mcp_allocate(tips * patterns);
    self->tip_strips = mcp_allocate(stretches * tips * sizeof(mcp_tip_strip_t));
    self->weights = mcp_allocate(patterns * sizeof(double));
    self->shared_states = mcp_allocate(patterns * sizeof(uint64_t));
    self->invariant_terms = mcp_allocate(patterns * (size_t)self->kernels->real_size);
    self->edge_weights = mcp_allocate(row);
    self->decay_rates = mcp_allocate(mcp_round_up((size_t)self->categories * row, MCP_LINE));
    self->eigenvectors = mcp_allocate((size_t)self->states * row);
    self->members = mcp_allocate((size_t)self->width * row);
    self->projections = mcp_allocate((size_t)self->width * row);
    bool complete = self->stretches && self->edge_matrices && self->state_sets && self->codes &&
                    self->tip_strips && self->weights && self->shared_states && self->invariant_terms &&
                    self->edge_weights && self->decay_rates && self->eigenvectors && self->members &&
                    self->projections;
    return complete ? 0 : MCP_ERR_NO_MEMORY;
}

void mcp_block_free(mcp_block_t *self)
{
    free(self->stretches);
    free(self->edge_matrices);
    free(self->state_sets);
    free(self->codes);
    free(self->tip_strips);
    free(self->weights);
    free(self->shared_states);
    free(self->invariant_terms);
    free(self->edge_weights);
    free(self->decay_rates);
    free(self->eigenvectors);
    free(self->members);
    free(self->projections);
}

static uint64_t every_state(const mcp_block_t *self)
{
    return UINT64_MAX >> (MCP_MAX_STATES - self->states);
}

static int64_t load_state_sets(mcp_block_t *self, const uint64_t *state_sets)
{
    for (int64_t code = 0; code < self->set_count; code++) {
        uint64_t set = state_sets[code] & every_state(self);
        if (code < self->states && set != UINT64_C(1) << code) {
            return MCP_ERR_BAD_SHAPE;
        }
        self->state_sets[code] = set;
        for (int64_t state = 0; state < self->states; state++) {
            self->members[state * self->width + code] = (double)(set >> state & 1);
        }
    }
    return 0;
}

/* Spare lanes repeat the last pattern with no weight, so they are never stored, rescaled or impossible
 * unless a real pattern is too. */
static int64_t load_patterns(mcp_block_t *self, const mcp_block_data_t *data)
{
    int64_t padded = (int64_t)padded_patterns(self);
    for (int64_t pattern = 0; pattern < padded; pattern++) {
        self->weights[pattern] = pattern < data->patterns ? data->weights[pattern] : 0;
        self->shared_states[pattern] = every_state(self);
    }
    for (int64_t tip = 0; tip < self->tips; tip++) {
        for (int64_t pattern = 0; pattern < padded; pattern++) {
            uint8_t code = data->codes[tip * data->patterns + smaller(pattern, data->patterns - 1)];
            if (code >= self->set_count) {
                return MCP_ERR_BAD_SHAPE;
            }
            self->codes[tip * padded + pattern] = code;
            self->shared_states[pattern] &= self->state_sets[code];
        }
    }
    return 0;
}

static mcp_tip_strip_t describe_tip(const mcp_block_t *self, const mcp_stretch_t *stretch, int64_t tip)
{
    int64_t lanes = self->kernels->lanes;
    const uint8_t *codes = self->codes + (tip * self->vectors + stretch->first_vector) * lanes;
    mcp_tip_strip_t strip = {0, 0};
    for (int64_t vector = 0; vector < stretch->vectors; vector++) {
        uint64_t allowed = every_state(self);
        for (int64_t lane = 0; lane < lanes; lane++, codes++) {
            allowed &= self->state_sets[*codes];
            strip.set_count = *codes < strip.set_count ? strip.set_count : *codes + 1;
        }
        strip.stored |= (mcp_mask_t)(allowed != every_state(self)) << vector;
    }
    return strip;
}

static mcp_mask_t find_unit_weights(const mcp_block_t *self, const mcp_stretch_t *stretch)
{
    int64_t lanes = self->kernels->lanes;
    const double *weights = self->weights + stretch->first_vector * lanes;
    mcp_mask_t mask = 0;
    for (int64_t vector = 0; vector < stretch->vectors; vector++) {
        bool unit = true;
        for (int64_t lane = 0; lane < lanes; lane++) {
            unit &= *weights++ == 1;
        }
        mask |= (mcp_mask_t)unit << vector;
    }
    return mask;
}

static void cut_stretches(mcp_block_t *self)
{
    for (int64_t index = 0; index < self->stretch_count; index++) {
        mcp_stretch_t *stretch = &self->stretches[index];
        stretch->block = self;
        stretch->index = index;
        stretch->first_vector = index * self->vectors / self->stretch_count;
        stretch->vectors = (index + 1) * self->vectors / self->stretch_count - stretch->first_vector;
        stretch->unit_weights = find_unit_weights(self, stretch);
        for (int64_t tip = 0; tip < self->tips; tip++) {
            self->tip_strips[index * self->tips + tip] = describe_tip(self, stretch, tip);
        }
    }
}

int64_t mcp_block_load(mcp_block_t *self, const mcp_block_data_t *data)
{
    int64_t status = allocate_arrays(self);
    if (status == 0) {
        status = load_state_sets(self, data->state_sets);
    }
    if (status == 0) {
        status = load_patterns(self, data);
    }
    if (status == 0) {
        cut_stretches(self);
    }
    return status;
}
