/* The C interface of a likelihood library. The CPU library and the CUDA library both implement it.
 *
 * The requests mirror, word for word, the structs of mcmcphy/likelihood/interface.py, which says what
 * they mean. Every int64_t result is 0 or a status for mcp_explain. An instance serves one caller at a
 * time. The wrapper gives cffi the text between the two marks, so that part must stay plain C. */
#ifndef MCMCPHY_H
#define MCMCPHY_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif
#pragma GCC visibility push(default)

/* cffi: begin */
#define MCP_MAX_STATES 64
#define MCP_NO_EDGE -1

#define MCP_ERR_NO_MEMORY 1
#define MCP_ERR_BAD_SHAPE 2
#define MCP_ERR_BAD_VARIANT 3
#define MCP_ERR_BAD_BLOCK 4
#define MCP_ERR_BAD_PARTIAL 5
#define MCP_ERR_BAD_MATRIX 6
#define MCP_ERR_SHORT_ARRAY 7
#define MCP_ERR_THREADS 8
/* A library numbers the statuses that only it can give from here. */
#define MCP_ERR_PRIVATE 100

typedef struct mcp_instance mcp_instance_t;

/* Set i is the single state i, for i < states. Weights are not zero. A block may have no patterns. */
typedef struct {
    int64_t states;
    int64_t categories;
    int64_t patterns;
    int64_t set_count;
    int64_t pooled;
    const uint8_t *codes; /* [tip][pattern], indices into state_sets */
    const uint64_t *state_sets;
    const double *weights;
} mcp_block_data_t;

typedef struct {
    int64_t block_count;
    const mcp_block_data_t *blocks;
    int64_t tips;
    int64_t partials;
    int64_t matrices;
    int64_t single_precision;
    int64_t threads;
    int64_t variant; /* as numbered by mcp_variant_name */
    int64_t node_rank;
} mcp_shape_t;

typedef struct {
    int32_t *data;
    int64_t size;
} mcp_ints_t;

typedef struct {
    double *data;
    int64_t size;
} mcp_floats_t;

typedef struct {
    double *data;
    int64_t rows, columns;
} mcp_floats2_t;

typedef struct {
    double *data;
    int64_t planes, rows, columns;
} mcp_floats3_t;

typedef struct {
    int32_t destination, left, left_matrix, right, right_matrix;
} mcp_operation_t;

typedef struct {
    double log_likelihood, first_derivative, second_derivative;
} mcp_result_t;

typedef struct {
    int64_t block;
    double invariant;
    mcp_floats_t eigenvalues, vectors, inverse, frequencies, rates;
} mcp_model_t;

typedef struct {
    int64_t block_count;
    mcp_ints_t blocks;
    int64_t matrix_count;
    mcp_ints_t matrices;
    mcp_floats_t lengths;
    int64_t operation_count;
    const mcp_operation_t *operations;
    int64_t operation_rows, operation_columns;
    int64_t edge_left, edge_right;
    double edge_length;
    int64_t derivatives;
    mcp_result_t *results;
    int64_t result_rows, result_columns;
} mcp_batch_t;

typedef struct {
    int64_t destination;
    int64_t count;
    mcp_ints_t sources, matrices;
    mcp_floats_t weights;
} mcp_sum_t;

typedef struct {
    int64_t block;
    mcp_floats_t weights;
} mcp_weights_t;

typedef struct {
    int64_t block;
    double invariant;
    mcp_floats2_t eigenvalues, vectors, inverse, frequencies;
    mcp_floats_t rates;
} mcp_models_t;

typedef struct {
    int64_t block;
    int64_t edge_left, edge_right;
    double edge_length;
    int64_t by_category;
    mcp_floats_t logs;
    mcp_floats2_t terms;
} mcp_patterns_t;

typedef struct {
    int64_t block;
    int64_t partial;
    mcp_floats3_t values;
    mcp_floats2_t log_scales;
} mcp_partial_t;

/* The vector paths or devices that work here, best first; NULL past the last. */
const char *mcp_variant_name(int64_t variant);

/* The bytes of host memory that mcp_create would take. It reads no codes, sets or weights. */
int64_t mcp_memory(const mcp_shape_t *shape, int64_t *bytes);

/* The instance keeps no pointer into the shape. */
int64_t mcp_create(const mcp_shape_t *shape, mcp_instance_t **instance);
void mcp_destroy(mcp_instance_t *self);

int64_t mcp_set_model(mcp_instance_t *self, const mcp_model_t *model);
int64_t mcp_evaluate(mcp_instance_t *self, const mcp_batch_t *batch);

/* These are optional. A library declares a capability by defining its function. */
int64_t mcp_weighted_sum(mcp_instance_t *self, const mcp_sum_t *sum);
int64_t mcp_set_category_weights(mcp_instance_t *self, const mcp_weights_t *weights);
int64_t mcp_set_category_models(mcp_instance_t *self, const mcp_models_t *models);
int64_t mcp_pattern_likelihoods(mcp_instance_t *self, const mcp_patterns_t *request);
int64_t mcp_read_partial(mcp_instance_t *self, const mcp_partial_t *request);

/* The last two count only with this one, because mcp_create is given the patterns in another order than the
 * caller's. It is called once for each block, before any request: pattern i is the caller's numbers[i]. */
int64_t mcp_number_patterns(mcp_instance_t *self, int64_t block, const int32_t *numbers);

/* Optional, for a library whose variants are devices: the bytes that mcp_create would take on the shape's
 * device, and those that are free there. Like mcp_memory, it reads no codes, sets or weights. */
int64_t mcp_device_memory(const mcp_shape_t *shape, int64_t *needed, int64_t *free_bytes);

const char *mcp_explain(int64_t status);
/* cffi: end */

#pragma GCC visibility pop
#ifdef __cplusplus
}
#endif

#endif
