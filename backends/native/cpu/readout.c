/* The requests that read one block out, pattern by pattern. */
#include <string.h>

#include "denormals.h"
#include "instance.h"

int64_t mcp_number_patterns(mcp_instance_t *self, int64_t index, const int32_t *numbers)
{
    if (!mcp_below(index, self->counts.blocks)) {
        return MCP_ERR_BAD_BLOCK;
    }
    mcp_block_t *block = &self->blocks[index];
    int64_t status = mcp_check_numbers(numbers, block->patterns, &block->rows);
    if (status == 0 && block->patterns > 0) {
        memcpy(block->numbers, numbers, (size_t)block->patterns * sizeof(*numbers));
    }
    return status;
}

int64_t mcp_pattern_likelihoods(mcp_instance_t *self, const mcp_patterns_t *request)
{
    if (!mcp_below(request->block, self->counts.blocks)) {
        return MCP_ERR_BAD_BLOCK;
    }
    const mcp_block_t *block = &self->blocks[request->block];
    int64_t status = mcp_check_patterns(&self->counts, request, block->rows, block->categories);
    if (status != 0) {
        return status;
    }
    const mcp_batch_t edge = {.edge_left = request->edge_left,
        .edge_right = request->edge_right,
        .edge_length = request->edge_length};
    uint64_t mode = mcp_flush_denormals();
    block->kernels->set_matrices(block, &edge);
    for (int64_t index = 0; index < block->stretch_count; index++) {
        block->kernels->pattern_likelihoods(&block->stretches[index], &edge, request);
    }
    mcp_set_float_mode(mode);
    return 0;
}

int64_t mcp_read_partial(mcp_instance_t *self, const mcp_partial_t *request)
{
    if (!mcp_below(request->block, self->counts.blocks)) {
        return MCP_ERR_BAD_BLOCK;
    }
    const mcp_block_t *block = &self->blocks[request->block];
    int64_t status = mcp_check_partial(&self->counts, request, block->rows, block->categories, block->states);
    for (int64_t index = 0; status == 0 && index < block->stretch_count; index++) {
        block->kernels->read_partial(&block->stretches[index], request);
    }
    return status;
}
