/* Kernels that fill `readout` for one listed block, with a row of doubles for each pattern or column. */
#ifndef MCP_CUDA_READOUT_H
#define MCP_CUDA_READOUT_H

#include "columns.h"
#include "reduction.h"

/* The logs of each category's term, of the invariant term, and of their sum. */
__host__ __device__ inline int pattern_row(const Block &block)
{
    return block.categories + 2;
}

/* A value for each state, and the log of their scale. */
__host__ __device__ inline int column_row(const Block &block)
{
    return block.states + 1;
}

/* One thread for each pattern, after an edge. */
__global__ void list_patterns(Work work)
{
    const Block block = listed_block(work);
    const int64_t pattern = thread_number();
    if (pattern >= block.patterns) {
        return;
    }
    double *row = work.readout + pattern * pattern_row(block);
    for (int category = 0; category < block.categories; category++) {
        row[category] = logarithm(times(weighted_column(block, category, pattern), mean_chance(block))).value;
    }
    row[block.categories] = logarithm(invariant_term(block, pattern)).value;
    row[block.categories + 1] = logarithm(pattern_likelihood(block, pattern)).value;
}

/* One thread for each column of the partial `edge_left`. Rows are in the order [pattern][category]. */
template <typename Real> __global__ void list_columns(Work work)
{
    const Block block = listed_block(work);
    if (thread_number() >= int64_t(block.categories) * block.patterns) {
        return;
    }
    const int category = thread_number() / block.patterns, pattern = thread_number() % block.patterns;
    const Column<Real, ANY_STATES> column = {work, block, category, pattern};
    typename Column<Real, ANY_STATES>::Vector vector;
    column.load(work.edge_left, vector);
    double *row = work.readout + (int64_t(pattern) * block.categories + category) * column_row(block);
    for (int state = 0; state < block.states; state++) {
        row[state] = vector.values[state];
    }
    row[block.states] = vector.scale * LOG_2;
}

#endif
