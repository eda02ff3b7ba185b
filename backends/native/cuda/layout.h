/* What lies in device memory.
 *
 * A *column* is one pattern in one rate category, and belongs to one thread. No column needs another until
 * the edge, so a thread runs a whole batch of operations with no barrier. Patterns are the innermost index,
 * which coalesces a warp's loads, and a warp mostly reads one matrix.
 *
 * A column's true values are value * 2^scale. It is rescaled whenever it is written. */
#ifndef MCP_CUDA_LAYOUT_H
#define MCP_CUDA_LAYOUT_H

#include <cuda_runtime.h>

#include "../mcmcphy.h"

constexpr int THREADS = 128;         /* in a thread block; a power of two */
constexpr int ORDERS = 3;            /* a value and its two derivatives */
constexpr int ANY_STATES = 0;        /* stands for every state count without a kernel of its own */
constexpr int NO_SCALE = -(1 << 30); /* the scale of an empty sum */
constexpr double NO_WEIGHT = -1;

/* A likelihood and its derivatives, all times 2^scale. Sums of log likelihoods have scale 0. */
struct Sums {
    double value, first, second;
    int scale;
};

struct ModelHeader {
    double invariant;
    int64_t mixed; /* whether each category has a `System` of its own */
};

/* A reversible model, in an array of system_size numbers. */
struct System {
    const double *eigenvalues, *frequencies, *vectors, *inverse;
};

struct Model {
    ModelHeader *header; /* it shares an allocation with the next two, so that one copy sets all */
    double *rates, *systems;
    double *weights; /* of the categories; the first is NO_WEIGHT if they are equally likely */
};

struct Block {
    int states, categories, patterns;
    bool pooled;
    uint8_t *codes; /* [tip][pattern] */
    uint64_t *state_sets;
    uint64_t *constant_sets; /* [pattern] the states that every tip allows */
    double *weights;
    Model model;     /* the parts of one allocation, in order */
    void *matrices;  /* [matrix][category][from][to], and then ORDERS more for the edge */
    void *values;    /* [partial][category][state][pattern] */
    int *scales;     /* [partial][category][pattern] */
    Sums *columns;   /* [category][pattern] across the edge */
    Sums *tile_sums; /* one for each THREADS patterns */
};

struct Branch {
    double length;
    int matrix, order;
};

/* A weighted sum's summand. Its weight is fraction * 2^exponent. */
struct Term {
    double fraction;
    int exponent, source, matrix;
};

/* Every kernel's argument. blockIdx.y picks one of the `listed` blocks. */
struct Work {
    const Block *blocks;
    const int32_t *listed;
    int tips, edge_matrix;
    const Branch *branches;
    const mcp_operation_t *operations;
    const Term *terms;
    int branch_count, operation_count, term_count;
    int edge_left, edge_right, destination;
    int orders;            /* 0 if there is no edge */
    mcp_result_t *results; /* in the order of `listed` */
    double *readout;       /* see readout.h */
};

__host__ __device__ inline int kernel_states(int states)
{
    return states == 4 || states == 20 ? states : ANY_STATES;
}

__host__ __device__ inline int system_size(int states)
{
    return 2 * states + 2 * states * states;
}

__device__ inline System system_of(const Block &block, int category)
{
    const int states = block.states;
    const double *start = block.model.systems + block.model.header->mixed * category * system_size(states);
    return {start, start + states, start + 2 * states, start + 2 * states + states * states};
}

__host__ __device__ inline int64_t tiles(int64_t threads)
{
    return (threads + THREADS - 1) / THREADS;
}

__device__ inline Block listed_block(const Work &work)
{
    return work.blocks[work.listed[blockIdx.y]];
}

__device__ inline int64_t thread_number()
{
    return int64_t(blockIdx.x) * THREADS + threadIdx.x;
}

template <typename Real> __device__ Real *matrix_of(const Block &block, int matrix, int category)
{
    int64_t number = int64_t(matrix) * block.categories + category;
    return static_cast<Real *>(block.matrices) + number * block.states * block.states;
}

#endif
