/* From columns to one result for each block, in a fixed order and so without atomics. */
#ifndef MCP_CUDA_REDUCTION_H
#define MCP_CUDA_REDUCTION_H

#include "layout.h"

constexpr double LOG_2 = 0.69314718055994530942;

__device__ inline Sums times(const Sums &sums, double factor)
{
    return {sums.value * factor, sums.first * factor, sums.second * factor, sums.scale};
}

__device__ inline Sums plus(const Sums &a, const Sums &b)
{
    const int top = a.scale > b.scale ? a.scale : b.scale;
    const Sums x = times(a, ldexp(1.0, a.scale - top)), y = times(b, ldexp(1.0, b.scale - top));
    return {x.value + y.value, x.first + y.first, x.second + y.second, top};
}

/* From a likelihood and its derivatives to those of its logarithm. */
__device__ inline Sums logarithm(const Sums &sums)
{
    const double slope = sums.first / sums.value;
    return {log(sums.value) + sums.scale * LOG_2, slope, sums.second / sums.value - slope * slope, 0};
}

/* The sum over a thread block, for its thread 0. Every thread must call it. */
__device__ inline Sums across_threads(const Sums &own)
{
    __shared__ Sums shared[THREADS];
    shared[threadIdx.x] = own;
    for (unsigned half = THREADS / 2; half > 0; half /= 2) {
        __syncthreads();
        if (threadIdx.x < half) {
            shared[threadIdx.x] = plus(shared[threadIdx.x], shared[threadIdx.x + half]);
        }
    }
    return shared[threadIdx.x];
}

/* A category's chance, as a multiple of the mean. */
__device__ inline double relative_weight(const Block &block, int category)
{
    return block.model.weights[0] == NO_WEIGHT ? 1 : block.model.weights[category] * block.categories;
}

/* A category that has no chance must not set the scale of a sum. */
__device__ inline Sums weighted_column(const Block &block, int category, int64_t pattern)
{
    const double weight = relative_weight(block, category);
    const Sums column = block.columns[int64_t(category) * block.patterns + pattern];
    return weight > 0 ? times(column, weight) : Sums{0, 0, 0, NO_SCALE};
}

__device__ inline double mean_chance(const Block &block)
{
    return (1 - block.model.header->invariant) / block.categories;
}

__device__ inline Sums invariant_term(const Block &block, int64_t pattern)
{
    const auto [invariant, mixed] = *block.model.header;
    double sum = 0;
    for (int category = 0; invariant > 0 && category < (mixed ? block.categories : 1); category++) {
        const double share = invariant * (mixed ? relative_weight(block, category) / block.categories : 1);
        const double *frequencies = system_of(block, category).frequencies;
        for (int state = 0; state < block.states; state++) {
            sum += share * frequencies[state] * (block.constant_sets[pattern] >> state & 1);
        }
    }
    return {sum, 0, 0, sum > 0 ? 0 : NO_SCALE};
}

__device__ inline Sums pattern_likelihood(const Block &block, int64_t pattern)
{
    Sums variable = {0, 0, 0, NO_SCALE};
    for (int category = 0; category < block.categories; category++) {
        variable = plus(variable, weighted_column(block, category, pattern));
    }
    return plus(times(variable, mean_chance(block)), invariant_term(block, pattern));
}

/* One thread for each pattern. */
__global__ void sum_patterns(Work work)
{
    const Block block = listed_block(work);
    if (blockIdx.x >= tiles(block.patterns)) {
        return;
    }
    const int64_t pattern = thread_number();
    Sums own = {0, 0, 0, NO_SCALE};
    if (pattern < block.patterns) {
        const Sums likelihood = pattern_likelihood(block, pattern);
        own = times(block.pooled ? likelihood : logarithm(likelihood), block.weights[pattern]);
    }
    const Sums total = across_threads(own);
    if (threadIdx.x == 0) {
        block.tile_sums[blockIdx.x] = total;
    }
}

/* One thread block for each listed block. */
__global__ void sum_tiles(Work work)
{
    const Block block = listed_block(work);
    Sums own = {0, 0, 0, NO_SCALE};
    for (int64_t tile = threadIdx.x; tile < tiles(block.patterns); tile += THREADS) {
        own = plus(own, block.tile_sums[tile]);
    }
    const Sums total = across_threads(own);
    if (threadIdx.x == 0) {
        const Sums result = block.pooled ? logarithm(total) : total;
        work.results[blockIdx.y] = {result.value, result.first, result.second};
    }
}

#endif
