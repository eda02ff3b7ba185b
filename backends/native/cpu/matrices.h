/* Transition matrices. They are worked out in double precision, and rounded once. */
#ifndef MCP_MATRICES_H
#define MCP_MATRICES_H

#include "elementary.h"
#include "strips.h"

/* An eigensystem, and the number of neighbouring categories that it is used for. */
typedef struct {
    const mcp_block_t *block;
    const double *eigenvectors, *projections;
    int64_t categories;
} system_t;

/* Sets each category's matrix to weights * (I + V diag(spectrum) V^-1), or for a derivative to the same
 * without I. */
typedef void fill_t(real_t *restrict matrices, const system_t *system, const double *spectrum,
    const double *weights, bool derivative);

#define DEFINE_FILL(name, size)                                                                 \
    static void name(real_t *restrict matrices, const system_t *system, const double *spectrum, \
        const double *weights, bool derivative)                                                 \
    {                                                                                           \
        fill(matrices, system, spectrum, weights, derivative, size(system->block));             \
    }

/* One tile of rows, by one vector of columns, of V diag(spectrum) V^-1 times the state sets. */
INLINE void expand_spectrum(doubles_t *sums, const system_t *system, const double *spectrum, int first,
    int64_t start, size_class_t size)
{
    UNROLLED
    for (int i = 0; i < size.tile; i++) {
        sums[i] = splat_double(0);
    }
    PARTLY_UNROLLED
    for (int k = 0; k < size.states; k++) {
        doubles_t term =
            spectrum[k] * *(const doubles_t *)(system->projections + k * system->block->width + start);
        UNROLLED
        for (int i = 0; i < size.tile; i++) {
            sums[i] += system->eigenvectors[row_in_tile(first, i, size) * size.states + k] * term;
        }
    }
}

INLINE void fill(real_t *restrict matrices, const system_t *system, const double *spectrum,
    const double *weights, bool derivative, size_class_t size)
{
    const mcp_block_t *block = system->block;
    const int64_t width = block->width;
    const doubles_t floor = splat_double(derivative ? -INFINITY : 0), identity = splat_double(!derivative);
    for (int64_t start = 0; start < width; start += DOUBLE_LANES) {
        for (int first = 0; first < size.states; first += size.tile) {
            for (int64_t category = 0; category < system->categories; category++) {
                doubles_t sums[LARGEST_TILE];
                expand_spectrum(sums, system, spectrum + category * size.states, first, start, size);
                UNROLLED
                for (int i = 0; i < size.tile; i++) {
                    int row = row_in_tile(first, i, size);
                    sums[i] += identity * *(const doubles_t *)(block->members + row * width + start);
                    sums[i] = larger_double(floor, sums[i]) * (weights[row] / ROOT);
                    store_narrowed(matrices + (category * size.states + row) * width + start, sums[i]);
                }
            }
        }
    }
}

/* `weights` has a row for each category if `own_weights`. Categories that share everything go in one call. */
INLINE void fill_categories(real_t *matrices, const mcp_block_t *block, const double *spectrum,
    const double *weights, bool own_weights, bool derivative, fill_t *fill_sized)
{
    const int64_t states = block->states, size = states * block->width;
    system_t system = {
        block, block->eigenvectors, block->projections, block->mixed || own_weights ? 1 : block->categories};
    for (int64_t category = 0; category < block->categories; category += system.categories) {
        fill_sized(matrices + category * size, &system, spectrum + category * states, weights, derivative);
        weights += own_weights ? states : 0;
        system.eigenvectors += block->mixed ? states * states : 0;
        system.projections += block->mixed ? size : 0;
    }
}

INLINE int orders_of(const mcp_batch_t *batch)
{
    return batch->edge_left == MCP_NO_EDGE ? 0 : batch->derivatives ? MCP_ORDERS : 1;
}

INLINE real_t *edge_matrices(const mcp_block_t *block, int order)
{
    return (real_t *)block->edge_matrices + order * block->categories * block->states * block->width;
}

/* Each derivative is also divided by the block's fastest decay, so that it cannot overflow. */
static void fill_derivatives(const mcp_block_t *block, double *spectrum, fill_t *fill_sized)
{
    for (int order = 1; order < MCP_ORDERS; order++) {
        for (int64_t i = 0; i < block->spectrum_size; i += DOUBLE_LANES) {
            doubles_t *terms = (doubles_t *)(spectrum + i),
                      rates = *(const doubles_t *)(block->decay_rates + i);
            *terms = (*terms + (double)(order == 1)) * (rates * (1 / block->fastest_decay));
        }
        fill_categories(edge_matrices(block, order), block, spectrum, block->edge_weights, block->differ,
            true, fill_sized);
    }
}

/* The edge's branch counts as the last. Exponentials are long chains of dependent steps, so those of several
 * branches are started together. */
INLINE void set_matrices(const mcp_block_t *block, const mcp_batch_t *batch, fill_t *fill_sized)
{
    static const double no_weights[MCP_MAX_STATES] = {[0 ... MCP_MAX_STATES - 1] = 1};
    int64_t branches = batch->matrix_count + (batch->edge_left != MCP_NO_EDGE), size = block->spectrum_size;
    for (int64_t first = 0; first < branches; first += MCP_SPECTRA) {
        int64_t end = mcp_min(first + MCP_SPECTRA, branches);
        for (int64_t branch = first; branch < end; branch++) {
            double length = branch < batch->matrix_count ? batch->lengths.data[branch] : batch->edge_length;
            for (int64_t i = 0; i < size; i += DOUBLE_LANES) {
                *(doubles_t *)(block->spectra + (branch - first) * size + i) =
                    expm1_of_negative(*(const doubles_t *)(block->decay_rates + i) * length);
            }
        }
        for (int64_t branch = first; branch < end; branch++) {
            double *spectrum = block->spectra + (branch - first) * size;
            if (branch < batch->matrix_count) {
                int64_t matrix = batch->matrices.data[branch];
                fill_categories(mcp_region_at(block->matrices, matrix), block, spectrum, no_weights, false,
                    false, fill_sized);
                *(bool *)mcp_region_at(block->even_matrices, matrix) = block->even;
                continue;
            }
            fill_categories(edge_matrices(block, 0), block, spectrum, block->edge_weights, block->differ,
                false, fill_sized);
            if (batch->derivatives) {
                fill_derivatives(block, spectrum, fill_sized);
            }
        }
    }
}

#endif
