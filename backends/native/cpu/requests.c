/* Runs a request stretch by stretch, on the pool when there is enough work. */
#include <math.h>

#include "denormals.h"
#include "instance.h"

/* Less work than this, in units of mcp_block_cost, takes about as long as handing it over. */
#define SHARED_COST 16384

typedef struct {
    mcp_stretch_t **stretches;
    const mcp_batch_t *batch;
} job_t;

static mcp_result_t add_results(mcp_result_t sum, mcp_result_t term, double factor)
{
    sum.log_likelihood += factor * term.log_likelihood;
    sum.first_derivative += factor * term.first_derivative;
    sum.second_derivative += factor * term.second_derivative;
    return sum;
}

static mcp_result_t pooled_result(const mcp_block_t *block)
{
    double exponent = -INFINITY;
    for (int64_t index = 0; index < block->stretch_count; index++) {
        exponent = fmax(exponent, block->stretches[index].exponent);
    }
    mcp_result_t sum = {0, 0, 0};
    for (int64_t index = 0; index < block->stretch_count; index++) {
        const mcp_stretch_t *stretch = &block->stretches[index];
        sum = add_results(sum, stretch->result, exp2(stretch->exponent - exponent));
    }
    double chance = sum.log_likelihood;
    if (chance == 0) {
        return (mcp_result_t){-INFINITY, 0, 0};
    }
    double slope = sum.first_derivative / chance;
    /* Split near 1, so that a chance near 1 loses nothing to cancellation. */
    int shift = ilogb(chance * M_SQRT2);
    double logarithm = log(scalbln(chance, -(long)shift)) + (exponent + shift) * M_LN2;
    return (mcp_result_t){logarithm, slope, sum.second_derivative / chance - slope * slope};
}

/* Stretches are added in order, whichever thread ran them. */
static mcp_result_t summed_result(const mcp_block_t *block)
{
    mcp_result_t sum = {0, 0, 0};
    for (int64_t index = 0; index < block->stretch_count; index++) {
        sum = add_results(sum, block->stretches[index].result, 1);
    }
    return sum;
}

static void write_results(const mcp_instance_t *self, const mcp_batch_t *batch)
{
    for (int64_t i = 0; i < batch->block_count; i++) {
        const mcp_block_t *block = &self->blocks[batch->blocks.data[i]];
        mcp_result_t result = block->pooled ? pooled_result(block) : summed_result(block);
        mcp_result_t *row = &batch->results[batch->blocks.data[i]];
        if (batch->derivatives) {
            *row = result;
        } else {
            row->log_likelihood = result.log_likelihood;
        }
    }
}

static bool worth_sharing(const mcp_instance_t *self, const mcp_batch_t *batch)
{
    if (self->pool == NULL) {
        return false;
    }
    int64_t cost = 0;
    for (int64_t i = 0; i < batch->block_count; i++) {
        cost += mcp_block_cost(&self->blocks[batch->blocks.data[i]]);
    }
    return cost * (batch->operation_count + (batch->edge_left != MCP_NO_EDGE)) >= SHARED_COST;
}

static void evaluate_task(void *context, int64_t task)
{
    const job_t *job = context;
    mcp_stretch_t *stretch = job->stretches[task];
    stretch->block->kernels->evaluate(stretch, job->batch);
}

static void evaluate_blocks(mcp_instance_t *self, const mcp_batch_t *batch)
{
    bool shared = worth_sharing(self, batch);
    int64_t tasks = 0;
    for (int64_t i = 0; i < batch->block_count; i++) {
        const mcp_block_t *block = &self->blocks[batch->blocks.data[i]];
        block->kernels->set_matrices(block, batch);
        for (int64_t index = 0; index < block->stretch_count; index++) {
            if (shared) {
                self->tasks[tasks++] = &block->stretches[index];
            } else {
                block->kernels->evaluate(&block->stretches[index], batch);
            }
        }
    }
    if (shared) {
        job_t job = {self->tasks, batch};
        mcp_pool_run(self->pool, evaluate_task, &job, tasks);
    }
}

int64_t mcp_evaluate(mcp_instance_t *self, const mcp_batch_t *batch)
{
    int64_t status = mcp_check_batch(&self->counts, batch);
    if (status != 0) {
        return status;
    }
    uint64_t mode = mcp_flush_denormals();
    evaluate_blocks(self, batch);
    mcp_set_float_mode(mode);
    if (batch->edge_left != MCP_NO_EDGE) {
        write_results(self, batch);
    }
    return 0;
}

int64_t mcp_weighted_sum(mcp_instance_t *self, const mcp_sum_t *sum)
{
    int64_t status = mcp_check_sum(&self->counts, sum);
    if (status != 0) {
        return status;
    }
    uint64_t mode = mcp_flush_denormals();
    for (int64_t i = 0; i < self->counts.blocks; i++) {
        const mcp_block_t *block = &self->blocks[i];
        for (int64_t index = 0; index < block->stretch_count; index++) {
            block->kernels->weighted_sum(&block->stretches[index], sum);
        }
    }
    mcp_set_float_mode(mode);
    return 0;
}
