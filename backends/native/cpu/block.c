/* A block's data, laid out for the kernels. */
#include <stdlib.h>

#include "instance.h"

/* Three or four strips fit in a first-level cache. */
#define STRIP_BYTES 8192
#define FEWEST_STRETCH_VECTORS 8

static int64_t padded_patterns(const mcp_block_t *self)
{
    return self->vectors * self->kernels->lanes;
}

static int64_t longest_stretch(const mcp_kernels_t *kernels, int64_t states)
{
    int64_t vector_bytes = kernels->lanes * kernels->real_size;
    int64_t fitting = mcp_min(STRIP_BYTES / (vector_bytes * states), MCP_MOST_VECTORS(vector_bytes));
    return fitting > FEWEST_STRETCH_VECTORS ? fitting : FEWEST_STRETCH_VECTORS;
}

void mcp_block_plan(
    mcp_block_t *self, const mcp_block_data_t *data, int64_t tips, const mcp_kernels_t *kernels)
{
    size_t double_lanes = (size_t)(kernels->lanes * kernels->real_size) / sizeof(double);
    int64_t longest = longest_stretch(kernels, data->states);
    int64_t vectors = (data->patterns + kernels->lanes - 1) / kernels->lanes;
    *self = (mcp_block_t){
        .kernels = kernels,
        .tips = tips,
        .states = data->states,
        .categories = data->categories,
        .vectors = vectors,
        .width = (int64_t)mcp_round_up((size_t)data->set_count, double_lanes),
        .spectrum_size = (int64_t)mcp_round_up((size_t)(data->categories * data->states), double_lanes),
        .pooled = data->pooled != 0,
        .stretch_count = (vectors + longest - 1) / longest,
        .set_count = data->set_count,
        .patterns = data->patterns,
        .rows = data->patterns,
    };
}

/* Hands out whole lines of one allocation; with no `start`, it only counts them. */
typedef struct {
    char *start;
    size_t used;
} arena_t;

static void *take(arena_t *arena, int64_t count, size_t size)
{
    void *array = arena->start == NULL ? NULL : arena->start + arena->used;
    arena->used += mcp_round_up((size_t)count * size, MCP_LINE);
    return array;
}

/* What every batch reads comes first, and together. */
static size_t place_arrays(mcp_block_t *self, char *start)
{
    arena_t arena = {start, 0};
    int64_t patterns = padded_patterns(self), states = self->states, categories = self->categories;
    size_t real_size = (size_t)self->kernels->real_size;
    self->decay_rates = take(&arena, self->spectrum_size, sizeof(double));
    self->spectra = take(&arena, MCP_SPECTRA * self->spectrum_size, sizeof(double));
    self->projections = take(&arena, categories * states * self->width, sizeof(double));
    self->eigenvectors = take(&arena, categories * states * states, sizeof(double));
    self->members = take(&arena, states * self->width, sizeof(double));
    self->edge_weights = take(&arena, categories * states, sizeof(double));
    self->lone_weights = take(&arena, categories * self->width, real_size);
    self->edge_matrices = take(&arena, MCP_ORDERS, mcp_matrix_bytes(self));
    self->stretches = take(&arena, self->stretch_count, sizeof(mcp_stretch_t));
    self->weights = take(&arena, patterns, sizeof(double));
    self->invariant_terms = take(&arena, patterns, real_size);
    self->tip_strips = take(&arena, self->stretch_count * self->tips, sizeof(mcp_tip_strip_t));
    self->codes = take(&arena, self->tips * patterns, sizeof(uint8_t));
    self->state_sets = take(&arena, self->set_count, sizeof(uint64_t));
    self->shared_states = take(&arena, patterns, sizeof(uint64_t));
    self->frequencies = take(&arena, categories * states, sizeof(double));
    self->category_weights = take(&arena, categories, sizeof(double));
    self->numbers = take(&arena, patterns, sizeof(int32_t));
    return arena.used;
}

size_t mcp_block_memory(const mcp_block_t *self)
{
    mcp_block_t plan = *self;
    return place_arrays(&plan, NULL);
}

void mcp_block_free(mcp_block_t *self)
{
    free(self->arrays);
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
    int64_t padded = padded_patterns(self);
    for (int64_t pattern = 0; pattern < padded; pattern++) {
        self->weights[pattern] = pattern < data->patterns ? data->weights[pattern] : 0;
        self->shared_states[pattern] = every_state(self);
        self->numbers[pattern] = (int32_t)pattern;
    }
    for (int64_t tip = 0; tip < self->tips; tip++) {
        for (int64_t pattern = 0; pattern < padded; pattern++) {
            uint8_t code = data->codes[tip * data->patterns + mcp_min(pattern, data->patterns - 1)];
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
        stretch->group = mcp_min(longest_stretch(self->kernels, self->states) / stretch->vectors, MCP_GROUP);
        stretch->unit_weights = find_unit_weights(self, stretch);
        for (int64_t tip = 0; tip < self->tips; tip++) {
            self->tip_strips[index * self->tips + tip] = describe_tip(self, stretch, tip);
        }
    }
}

int64_t mcp_block_load(mcp_block_t *self, const mcp_block_data_t *data)
{
    self->arrays = mcp_allocate(mcp_block_memory(self));
    if (self->arrays == NULL) {
        return MCP_ERR_NO_MEMORY;
    }
    place_arrays(self, self->arrays);
    int64_t status = load_state_sets(self, data->state_sets);
    if (status == 0) {
        status = load_patterns(self, data);
    }
    if (status == 0) {
        cut_stretches(self);
    }
    return status;
}
