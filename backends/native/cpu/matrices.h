/* Transition matrices. They are worked out in double precision, and rounded once. */
#ifndef MCP_MATRICES_H
#define MCP_MATRICES_H

#include "elementary.h"
#include "strips.h"

/* The categories whose exponentials are taken together. They fill whole vectors. */
#define CATEGORY_GROUP 8

/* weights * (I + V diag(spectrum) V^-1), or for a derivative the same without I. No weights stand for 1. */
INLINE void fill_matrix(real_t *restrict matrix, const mcp_block_t *block, const double *spectrum,
    const double *weights, bool derivative, size_class_t size)
{
    const int64_t width = block->width;
    const double *eigenvectors = block->eigenvectors, *members = block->members;
    const double *projections = block->projections;
    for (int64_t start = 0; start < width; start += DOUBLE_LANES) {
        for (int first = 0; first < size.states; first += size.tile) {
            doubles_t sums[LARGEST_TILE];
            UNROLLED
            for (int i = 0; i < size.tile; i++) {
                sums[i] = splat_double(0);
            }
#pragma GCC unroll 6
            for (int k = 0; k < size.states; k++) {
                doubles_t term = spectrum[k] * *(const doubles_t *)(projections + k * width + start);
                UNROLLED
                for (int i = 0; i < size.tile; i++) {
                    sums[i] += eigenvectors[row_in_tile(first, i, size) * size.states + k] * term;
                }
            }
            UNROLLED
            for (int i = 0; i < size.tile; i++) {
                int row = row_in_tile(first, i, size);
                if (!derivative) {
                    sums[i] += *(const doubles_t *)(members + row * width + start);
                    sums[i] = larger_double(splat_double(0), sums[i]);
                }
                store_narrowed(matrix + row * width + start, sums[i] * ((weights ? weights[row] : 1) / ROOT));
            }
        }
    }
}

/* Each derivative is also divided by the block's fastest decay, so that it cannot overflow. */
INLINE void fill_matrices(real_t *matrices, const mcp_block_t *block, double length, const double *weights,
    int order, size_class_t size)
{
    _Alignas(MCP_LINE) double spectra[CATEGORY_GROUP * MCP_MAX_STATES];
    for (int64_t first = 0; first < block->categories; first += CATEGORY_GROUP) {
        int64_t count =
            block->categories - first < CATEGORY_GROUP ? block->categories - first : CATEGORY_GROUP;
        for (int64_t i = 0; i < count * size.states; i += DOUBLE_LANES) {
            doubles_t rates = *(const doubles_t *)(block->decay_rates + first * size.states + i);
            doubles_t spectrum = expm1_of_negative(rates * length);
            if (order > 0) {
                rates /= block->fastest_decay;
                spectrum = (spectrum + 1) * (order == 1 ? rates : rates * rates);
            }
            *(doubles_t *)(spectra + i) = spectrum;
        }
        for (int64_t i = 0; i < count; i++) {
            real_t *matrix = matrices + (first + i) * size.states * block->width;
            fill_matrix(matrix, block, spectra + i * size.states, weights, order > 0, size);
        }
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

INLINE void set_matrices(const mcp_block_t *block, const mcp_batch_t *batch, size_class_t size)
{
    for (int64_t i = 0; i < batch->matrix_count; i++) {
        real_t *matrices = mcp_region_at(block->matrices, batch->matrices.data[i]);
        fill_matrices(matrices, block, batch->lengths.data[i], NULL, 0, size);
    }
    for (int order = 0; order < orders_of(batch); order++) {
        fill_matrices(
            edge_matrices(block, order), block, batch->edge_length, block->edge_weights, order, size);
    }
}

#endif
