/* Checks that a request stays inside an instance's buffers, for every library behind mcmcphy.h. */
#ifndef MCP_CHECKS_H
#define MCP_CHECKS_H

#include <stdbool.h>
#include <stddef.h>

#include "mcmcphy.h"

typedef struct {
    int64_t blocks, tips, partials, matrices;
} mcp_counts_t;

static inline bool mcp_below(int64_t index, int64_t count)
{
    return (uint64_t)index < (uint64_t)count;
}

static inline bool mcp_readable(const mcp_counts_t *counts, int64_t partial)
{
    return mcp_below(partial, counts->tips + counts->partials);
}

static inline bool mcp_writable(const mcp_counts_t *counts, int64_t partial)
{
    return mcp_below(partial - counts->tips, counts->partials);
}

static inline int64_t mcp_check_shape(const mcp_shape_t *shape)
{
    if (shape->block_count < 1 || shape->tips < 1 || shape->partials < 0 || shape->matrices < 0 ||
        shape->tips + shape->partials > INT32_MAX || shape->matrices > INT32_MAX) {
        return MCP_ERR_BAD_SHAPE;
    }
    for (int64_t i = 0; i < shape->block_count; i++) {
        const mcp_block_data_t *block = &shape->blocks[i];
        if (block->states < 1 || block->states > MCP_MAX_STATES || block->categories < 1 ||
            block->patterns < 0 || block->set_count < block->states || block->set_count > UINT8_MAX + 1) {
            return MCP_ERR_BAD_SHAPE;
        }
    }
    return 0;
}

static inline int64_t mcp_check_model(const mcp_model_t *model, int64_t states, int64_t categories)
{
    bool fits = model->eigenvalues.size >= states && model->frequencies.size >= states &&
                model->vectors.size >= states * states && model->inverse.size >= states * states &&
                model->rates.size >= categories;
    return fits ? 0 : MCP_ERR_SHORT_ARRAY;
}

static inline bool mcp_holds(const mcp_floats2_t *table, int64_t rows, int64_t columns)
{
    return table->rows >= rows && table->columns >= columns;
}

static inline double *mcp_row(const mcp_floats2_t *table, int64_t row)
{
    return table->data + row * table->columns;
}

static inline double *mcp_cell(const mcp_floats3_t *table, int64_t plane, int64_t row)
{
    return table->data + (plane * table->rows + row) * table->columns;
}

static inline int64_t mcp_check_models(const mcp_models_t *models, int64_t states, int64_t categories)
{
    bool fits = mcp_holds(&models->eigenvalues, categories, states) &&
                mcp_holds(&models->frequencies, categories, states) &&
                mcp_holds(&models->vectors, categories, states * states) &&
                mcp_holds(&models->inverse, categories, states * states) && models->rates.size >= categories;
    return fits ? 0 : MCP_ERR_SHORT_ARRAY;
}

/* Sets `rows` to the length of an array that every number fits in. */
static inline int64_t mcp_check_numbers(const int32_t *numbers, int64_t patterns, int64_t *rows)
{
    int64_t largest = -1;
    for (int64_t i = 0; i < patterns; i++) {
        if (numbers[i] < 0) {
            return MCP_ERR_BAD_SHAPE;
        }
        largest = numbers[i] > largest ? numbers[i] : largest;
    }
    *rows = largest + 1;
    return 0;
}

static inline int64_t mcp_check_patterns(
    const mcp_counts_t *counts, const mcp_patterns_t *request, int64_t rows, int64_t categories)
{
    if (!mcp_readable(counts, request->edge_left) || !mcp_readable(counts, request->edge_right)) {
        return MCP_ERR_BAD_PARTIAL;
    }
    bool terms_fit = !request->by_category || mcp_holds(&request->terms, rows, categories + 1);
    return request->logs.size >= rows && terms_fit ? 0 : MCP_ERR_SHORT_ARRAY;
}

static inline int64_t mcp_check_partial(const mcp_counts_t *counts, const mcp_partial_t *request,
    int64_t rows, int64_t categories, int64_t states)
{
    if (!mcp_writable(counts, request->partial)) {
        return MCP_ERR_BAD_PARTIAL;
    }
    const mcp_floats3_t *values = &request->values;
    bool values_fit = values->planes >= rows && values->rows >= categories && values->columns >= states;
    return values_fit && mcp_holds(&request->log_scales, rows, categories) ? 0 : MCP_ERR_SHORT_ARRAY;
}

static inline int64_t mcp_check_input(
    const mcp_counts_t *counts, int64_t destination, int64_t source, int64_t matrix)
{
    if (!mcp_writable(counts, destination) || !mcp_readable(counts, source) || source == destination) {
        return MCP_ERR_BAD_PARTIAL;
    }
    return mcp_below(matrix, counts->matrices) ? 0 : MCP_ERR_BAD_MATRIX;
}

static inline bool mcp_batch_arrays_fit(const mcp_batch_t *batch)
{
    return mcp_below(batch->block_count, batch->blocks.size + 1) &&
           mcp_below(batch->matrix_count, batch->matrices.size + 1) &&
           batch->matrix_count <= batch->lengths.size &&
           mcp_below(batch->operation_count, batch->operation_rows + 1) &&
           (batch->operation_count == 0 ||
               batch->operation_columns == sizeof(mcp_operation_t) / sizeof(int32_t)) &&
           (batch->edge_left == MCP_NO_EDGE || batch->block_count == 0 ||
               (batch->result_rows > batch->blocks.data[batch->block_count - 1] &&
                   batch->result_columns == sizeof(mcp_result_t) / sizeof(double)));
}

static inline int64_t mcp_check_batch(const mcp_counts_t *counts, const mcp_batch_t *batch)
{
    if (!mcp_batch_arrays_fit(batch)) {
        return MCP_ERR_SHORT_ARRAY;
    }
    for (int64_t i = 0; i < batch->block_count; i++) {
        const int32_t *blocks = batch->blocks.data;
        if (!mcp_below(blocks[i], counts->blocks) || (i > 0 && blocks[i] <= blocks[i - 1])) {
            return MCP_ERR_BAD_BLOCK;
        }
    }
    for (int64_t i = 0; i < batch->matrix_count; i++) {
        if (!mcp_below(batch->matrices.data[i], counts->matrices)) {
            return MCP_ERR_BAD_MATRIX;
        }
    }
    for (int64_t i = 0; i < batch->operation_count; i++) {
        const mcp_operation_t *operation = &batch->operations[i];
        int64_t left =
            mcp_check_input(counts, operation->destination, operation->left, operation->left_matrix);
        int64_t right =
            mcp_check_input(counts, operation->destination, operation->right, operation->right_matrix);
        if (left != 0 || right != 0) {
            return left != 0 ? left : right;
        }
    }
    if (batch->edge_left != MCP_NO_EDGE &&
        !(mcp_readable(counts, batch->edge_left) && mcp_readable(counts, batch->edge_right))) {
        return MCP_ERR_BAD_PARTIAL;
    }
    return 0;
}

static inline int64_t mcp_check_sum(const mcp_counts_t *counts, const mcp_sum_t *sum)
{
    if (!mcp_below(sum->count, sum->sources.size + 1) || sum->count > sum->matrices.size ||
        sum->count > sum->weights.size) {
        return MCP_ERR_SHORT_ARRAY;
    }
    int64_t status = mcp_writable(counts, sum->destination) ? 0 : MCP_ERR_BAD_PARTIAL;
    for (int64_t i = 0; i < sum->count && status == 0; i++) {
        status = mcp_check_input(counts, sum->destination, sum->sources.data[i], sum->matrices.data[i]);
    }
    return status;
}

/* The text for a status below MCP_ERR_PRIVATE. */
static inline const char *mcp_explain_common(int64_t status)
{
    switch (status) {
    case 0:
        return "no error";
    case MCP_ERR_NO_MEMORY:
        return "there is not enough memory for the likelihood buffers";
    case MCP_ERR_BAD_SHAPE:
        return "the data have no tips or no blocks, more than 64 states, or an undefined state code";
    case MCP_ERR_BAD_VARIANT:
        return "this machine lacks the vector path or device that was asked for";
    case MCP_ERR_BAD_BLOCK:
        return "a block number is out of range or out of order";
    case MCP_ERR_BAD_PARTIAL:
        return "a partial number is out of range, or a destination is a tip or its own input";
    case MCP_ERR_BAD_MATRIX:
        return "a matrix number is out of range";
    case MCP_ERR_SHORT_ARRAY:
        return "an array of the request is too short or has the wrong width";
    case MCP_ERR_THREADS:
        return "the system refused to start a thread";
    default:
        return "unknown status";
    }
}

#endif
