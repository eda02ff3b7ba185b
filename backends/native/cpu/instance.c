/* Sizing, creating and destroying an instance. */
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "instance.h"

#define HUGE_PAGE ((size_t)2 << 20)
/* The least mcp_block_cost that earns a thread: about 2,000 DNA patterns in four categories. */
#define COST_PER_THREAD 8192

/* The bytes of one numbered buffer, over all blocks. */
typedef struct {
    size_t values, exponents, strips, matrices;
} sizes_t;

void *mcp_allocate(size_t bytes)
{
    void *memory;
    if (posix_memalign(&memory, MCP_LINE, bytes > 0 ? bytes : 1) != 0) {
        return NULL;
    }
    return memset(memory, 0, bytes);
}

/* Not zeroed: a page is first touched by the thread that needs it, if any does. */
static void *allocate_buffers(size_t bytes)
{
    bool huge = bytes >= HUGE_PAGE / 2;
    void *memory;
    if (huge) {
        bytes = mcp_round_up(bytes, HUGE_PAGE);
    }
    if (posix_memalign(&memory, huge ? HUGE_PAGE : MCP_LINE, bytes > 0 ? bytes : 1) != 0) {
        return NULL;
    }
#ifdef MADV_HUGEPAGE
    if (huge) {
        /* Only a hint: a refusal costs a little speed. */
        (void)madvise(memory, bytes, MADV_HUGEPAGE);
    }
#endif
    return memory;
}

static int64_t plan_block(mcp_block_t *block, const mcp_shape_t *shape, int64_t index)
{
    const mcp_block_data_t *data = &shape->blocks[index];
    /* The engine subtracts a pooled chance from 1, which magnifies its error. */
    const mcp_kernels_t *kernels = mcp_find_kernels(shape->variant, shape->single_precision && !data->pooled);
    if (kernels == NULL) {
        return MCP_ERR_BAD_VARIANT;
    }
    mcp_block_plan(block, data, shape->tips, kernels);
    return 0;
}

static void add_block(sizes_t *sizes, const mcp_block_t *block)
{
    size_t plane =
        (size_t)(block->vectors * block->categories * block->kernels->lanes * block->kernels->real_size);
    sizes->values += mcp_round_up(plane * (size_t)block->states, MCP_LINE);
    sizes->exponents += mcp_round_up(plane, MCP_LINE);
    sizes->strips += (size_t)(block->stretch_count * block->categories) * sizeof(mcp_strip_t);
    sizes->matrices += mcp_round_up(mcp_matrix_bytes(block), MCP_LINE);
}

int64_t mcp_memory(const mcp_shape_t *shape, int64_t *bytes)
{
    int64_t status = mcp_check_shape(shape);
    sizes_t sizes = {0};
    size_t fixed = 0;
    for (int64_t index = 0; status == 0 && index < shape->block_count; index++) {
        mcp_block_t block;
        status = plan_block(&block, shape, index);
        if (status == 0) {
            add_block(&sizes, &block);
            fixed += sizeof(block) + mcp_block_memory(&block);
        }
    }
    *bytes = (int64_t)fixed + shape->partials * (int64_t)(sizes.values + sizes.exponents + sizes.strips) +
             shape->matrices * ((int64_t)sizes.matrices + shape->block_count);
    return status;
}

static int64_t load_blocks(mcp_instance_t *self, const mcp_shape_t *shape)
{
    self->blocks = mcp_allocate((size_t)shape->block_count * sizeof(mcp_block_t));
    if (self->blocks == NULL) {
        return MCP_ERR_NO_MEMORY;
    }
    self->counts = (mcp_counts_t){shape->block_count, shape->tips, shape->partials, shape->matrices};
    int64_t status = 0;
    for (int64_t index = 0; status == 0 && index < shape->block_count; index++) {
        status = plan_block(&self->blocks[index], shape, index);
        if (status == 0) {
            status = mcp_block_load(&self->blocks[index], &shape->blocks[index]);
        }
    }
    return status;
}

/* The blocks of a buffer lie end to end, so a pass over many small ones reads one stream. */
static int64_t place_buffers(mcp_instance_t *self)
{
    sizes_t total = {0}, offset = {0};
    for (int64_t index = 0; index < self->counts.blocks; index++) {
        add_block(&total, &self->blocks[index]);
    }
    size_t partials = (size_t)self->counts.partials;
    self->values = allocate_buffers(partials * total.values);
    self->exponents = allocate_buffers(partials * total.exponents);
    self->strips = mcp_allocate(partials * total.strips);
    self->matrices = mcp_allocate((size_t)self->counts.matrices * total.matrices + MCP_LINE);
    self->even_matrices = mcp_allocate((size_t)(self->counts.matrices * self->counts.blocks));
    if (!self->values || !self->exponents || !self->strips || !self->matrices || !self->even_matrices) {
        return MCP_ERR_NO_MEMORY;
    }
    for (int64_t index = 0; index < self->counts.blocks; index++) {
        mcp_block_t *block = &self->blocks[index];
        block->values = (mcp_region_t){self->values + offset.values, total.values};
        block->exponents = (mcp_region_t){self->exponents + offset.exponents, total.exponents};
        block->strips = (mcp_region_t){self->strips + offset.strips, total.strips};
        block->matrices = (mcp_region_t){self->matrices + offset.matrices, total.matrices};
        block->even_matrices = (mcp_region_t){self->even_matrices + index, (size_t)self->counts.blocks};
        add_block(&offset, block);
    }
    return 0;
}

static int64_t start_threads(mcp_instance_t *self, int64_t threads)
{
    int64_t cost = 0, stretches = 0;
    for (int64_t index = 0; index < self->counts.blocks; index++) {
        cost += mcp_block_cost(&self->blocks[index]);
        stretches += self->blocks[index].stretch_count;
    }
    threads = threads < cost / COST_PER_THREAD ? threads : cost / COST_PER_THREAD;
    threads = threads < stretches ? threads : stretches;
    if (threads < 2) {
        return 0;
    }
    self->tasks = mcp_allocate((size_t)stretches * sizeof(*self->tasks));
    return self->tasks == NULL ? MCP_ERR_NO_MEMORY : mcp_pool_create(threads, &self->pool);
}

int64_t mcp_create(const mcp_shape_t *shape, mcp_instance_t **instance)
{
    *instance = NULL;
    int64_t status = mcp_check_shape(shape);
    if (status != 0) {
        return status;
    }
    mcp_instance_t *self = mcp_allocate(sizeof(*self));
    if (self == NULL) {
        return MCP_ERR_NO_MEMORY;
    }
    status = load_blocks(self, shape);
    if (status == 0) {
        status = place_buffers(self);
    }
    if (status == 0) {
        status = start_threads(self, shape->threads);
    }
    if (status == 0) {
        *instance = self;
    } else {
        mcp_destroy(self);
    }
    return status;
}

void mcp_destroy(mcp_instance_t *self)
{
    if (self == NULL) {
        return;
    }
    mcp_pool_destroy(self->pool);
    for (int64_t index = 0; index < self->counts.blocks; index++) {
        mcp_block_free(&self->blocks[index]);
    }
    free(self->blocks);
    free(self->values);
    free(self->exponents);
    free(self->strips);
    free(self->matrices);
    free(self->even_matrices);
    free(self->tasks);
    free(self);
}

const char *mcp_explain(int64_t status)
{
    return mcp_explain_common(status);
}
