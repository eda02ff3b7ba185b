/* Partials, and a column's likelihood across the edge. With STATES fixed, a column stays in registers. */
#ifndef MCP_CUDA_COLUMNS_H
#define MCP_CUDA_COLUMNS_H

#include "layout.h"

template <typename Real, int STATES> struct Column {
    struct Vector {
        Real values[STATES == ANY_STATES ? MCP_MAX_STATES : STATES];
        int scale;
    };

    const Work &work;
    const Block &block;
    const int category, pattern;

    __device__ int states() const
    {
        return STATES == ANY_STATES ? block.states : STATES;
    }

    __device__ int code(int tip) const
    {
        return block.codes[int64_t(tip) * block.patterns + pattern];
    }

    __device__ int64_t plane(int partial) const
    {
        return (int64_t(partial - work.tips) * block.categories + category) * block.patterns;
    }

    __device__ Real &value(int partial, int state) const
    {
        Real *values = static_cast<Real *>(block.values);
        return values[plane(partial) * states() + int64_t(state) * block.patterns + pattern];
    }

    __device__ void load(int partial, Vector &vector) const
    {
        const bool is_tip = partial < work.tips;
        const uint64_t allowed = is_tip ? block.state_sets[code(partial)] : 0;
        for (int state = 0; state < states(); state++) {
            vector.values[state] = is_tip ? Real(allowed >> state & 1) : value(partial, state);
        }
        vector.scale = is_tip ? 0 : block.scales[plane(partial) + pattern];
    }

    __device__ Real largest(const Vector &vector) const
    {
        Real found = 0;
        for (int state = 0; state < states(); state++) {
            found = vector.values[state] > found ? vector.values[state] : found;
        }
        return found;
    }

    __device__ void store_rescaled(int partial, const Vector &vector) const
    {
        int exponent = 0;
        const bool possible = frexp(largest(vector), &exponent) > 0;
        for (int state = 0; state < states(); state++) {
            value(partial, state) = ldexp(vector.values[state], -exponent);
        }
        block.scales[plane(partial) + pattern] = possible ? vector.scale + exponent : 0;
    }

    /* A partial as seen from the far end of its branch. */
    __device__ void carry(int partial, int matrix, Vector &far) const
    {
        const Real *chances = matrix_of<Real>(block, matrix, category);
        const int known = partial < work.tips ? code(partial) : states();
        if (known < states()) {
            for (int from = 0; from < states(); from++) {
                far.values[from] = chances[from * states() + known];
            }
            far.scale = 0;
            return;
        }
        Vector near;
        load(partial, near);
        for (int from = 0; from < states(); from++) {
            Real sum = 0;
            for (int to = 0; to < states(); to++) {
                sum += chances[from * states() + to] * near.values[to];
            }
            far.values[from] = sum;
        }
        far.scale = near.scale;
    }

    __device__ void combine(const mcp_operation_t &operation) const
    {
        Vector left, right;
        carry(operation.left, operation.left_matrix, left);
        carry(operation.right, operation.right_matrix, right);
        for (int state = 0; state < states(); state++) {
            left.values[state] *= right.values[state];
        }
        left.scale += right.scale;
        store_rescaled(operation.destination, left);
    }

    __device__ void join() const
    {
        Vector left, right;
        load(work.edge_left, left);
        const double *frequencies = system_of(block, category).frequencies;
        double sums[ORDERS] = {};
        int scale = 0;
        for (int order = 0; order < work.orders; order++) {
            carry(work.edge_right, work.edge_matrix + order, right);
            for (int state = 0; state < states(); state++) {
                sums[order] += frequencies[state] * left.values[state] * right.values[state];
            }
            scale = left.scale + right.scale;
        }
        Sums &column = block.columns[int64_t(category) * block.patterns + pattern];
        column = {sums[0], sums[1], sums[2], sums[0] == 0 ? NO_SCALE : scale};
    }

    __device__ void add_terms() const
    {
        Vector sum = {{}, NO_SCALE}, next;
        for (int index = 0; index < work.term_count; index++) {
            const Term term = work.terms[index];
            carry(term.source, term.matrix, next);
            if (term.fraction == 0 || largest(next) == 0) {
                continue;
            }
            next.scale += term.exponent;
            const int top = next.scale > sum.scale ? next.scale : sum.scale;
            for (int state = 0; state < states(); state++) {
                sum.values[state] = ldexp(sum.values[state], sum.scale - top) +
                                    ldexp(Real(term.fraction) * next.values[state], next.scale - top);
            }
            sum.scale = top;
        }
        store_rescaled(work.destination, sum);
    }
};

/* One thread for each column, of the listed blocks that have this many states. */
template <typename Real, int STATES> __global__ void update_columns(Work work)
{
    const Block block = listed_block(work);
    if (kernel_states(block.states) != STATES ||
        thread_number() >= int64_t(block.categories) * block.patterns) {
        return;
    }
    const int category = thread_number() / block.patterns, pattern = thread_number() % block.patterns;
    const Column<Real, STATES> column = {work, block, category, pattern};
    for (int step = 0; step < work.operation_count; step++) {
        column.combine(work.operations[step]);
    }
    if (work.orders > 0) {
        column.join();
    }
    if (work.destination >= work.tips) {
        column.add_terms();
    }
}

#endif
