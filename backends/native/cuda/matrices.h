/* Transition probabilities. They are computed in doubles, whatever they are stored in. */
#ifndef MCP_CUDA_MATRICES_H
#define MCP_CUDA_MATRICES_H

#include "layout.h"

/* What multiplies an eigenvector in P - I, or in a derivative of P. */
__device__ inline double eigen_factor(double speed, const Branch &branch)
{
    if (branch.order == 0) {
        return expm1(speed * branch.length);
    }
    return exp(speed * branch.length) * (branch.order == 1 ? speed : speed * speed);
}

/* One thread for each row of each category of each branch. */
template <typename Real> __global__ void set_matrices(Work work)
{
    const Block block = listed_block(work);
    const int states = block.states, rows = states * block.categories;
    if (thread_number() >= int64_t(work.branch_count) * rows) {
        return;
    }
    const Branch branch = work.branches[thread_number() / rows];
    const int category = thread_number() % rows / states, from = thread_number() % states;
    const System model = system_of(block, category);

    double weights[MCP_MAX_STATES];
    for (int mode = 0; mode < states; mode++) {
        double speed = model.eigenvalues[mode] * block.model.rates[category];
        weights[mode] = model.vectors[from * states + mode] * eigen_factor(speed, branch);
    }
    Real *row = matrix_of<Real>(block, branch.matrix, category) + from * states;
    for (int to = 0; to < states; to++) {
        double sum = 0;
        for (int mode = 0; mode < states; mode++) {
            sum += weights[mode] * model.inverse[mode * states + to];
        }
        if (branch.order == 0) {
            sum += from == to;
            sum = sum < 0 ? 0 : sum;
        }
        row[to] = Real(sum);
    }
}

#endif
