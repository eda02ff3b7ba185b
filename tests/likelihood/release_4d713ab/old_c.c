/* A plain backend, written against the header of release 4d713ab, which lies beside it. Never change either.
 * A column is one pattern in one category: a value for each state, and then the log of their scale. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "mcmcphy.h"

typedef struct {
    int64_t states, categories, patterns, pooled;
    double invariant, *speeds, *vectors, *inverse, *frequencies, *weights, *columns, *matrices;
} block_t;

struct mcp_instance {
    int64_t block_count, tips, edge_matrix;
    block_t blocks[];
};

static double *column(const block_t *b, int64_t buffer, int64_t pattern, int64_t category)
{
    return b->columns + ((buffer * b->patterns + pattern) * b->categories + category) * (b->states + 1);
}

static double *matrix(const block_t *b, int64_t number, int64_t category)
{
    return b->matrices + (number * b->categories + category) * b->states * b->states;
}

static int64_t lay_out(block_t *b, const mcp_shape_t *shape, int64_t index, double *start)
{
    const mcp_block_data_t *data = &shape->blocks[index];
    int64_t n = data->states, c = data->categories, used = 0;
    *b = (block_t){.states = n, .categories = c, .patterns = data->patterns, .pooled = data->pooled};
    double **arrays[] = {
        &b->speeds, &b->vectors, &b->inverse, &b->frequencies, &b->weights, &b->columns, &b->matrices};
    int64_t sizes[] = {c * n, n * n, n * n, n, b->patterns,
        (shape->tips + shape->partials) * b->patterns * c * (n + 1), (shape->matrices + 3) * c * n * n};
    for (int i = 0; i < 7; used += sizes[i++]) {
        *arrays[i] = start ? start + used : NULL;
    }
    return used;
}

const char *mcp_variant_name(int64_t variant)
{
    return variant == 0 ? "plain" : NULL;
}

const char *mcp_explain(int64_t status)
{
    return status == MCP_ERR_NO_MEMORY ? "no memory" : "unknown";
}

int64_t mcp_memory(const mcp_shape_t *shape, int64_t *bytes)
{
    block_t b;
    *bytes = sizeof(mcp_instance_t);
    for (int64_t i = 0; i < shape->block_count; i++) {
        *bytes += sizeof(b) + sizeof(double) * lay_out(&b, shape, i, NULL);
    }
    return 0;
}

int64_t mcp_create(const mcp_shape_t *shape, mcp_instance_t **instance)
{
    int64_t bytes;
    mcp_memory(shape, &bytes);
    mcp_instance_t *self = *instance = calloc(1, bytes);
    if (self == NULL) {
        return MCP_ERR_NO_MEMORY;
    }
    *self = (mcp_instance_t){shape->block_count, shape->tips, shape->matrices};
    double *next = (double *)(self->blocks + shape->block_count);
    for (int64_t i = 0; i < shape->block_count; i++) {
        const mcp_block_data_t *data = &shape->blocks[i];
        block_t *b = &self->blocks[i];
        next += lay_out(b, shape, i, next);
        memcpy(b->weights, data->weights, b->patterns * sizeof(double));
        for (int64_t cell = 0; cell < shape->tips * b->patterns; cell++) {
            for (int64_t k = 0; k < b->categories * b->states; k++) {
                column(b, 0, cell, k / b->states)[k % b->states] =
                    data->state_sets[data->codes[cell]] >> k % b->states & 1;
            }
        }
    }
    return 0;
}

void mcp_destroy(mcp_instance_t *self)
{
    free(self);
}

int64_t mcp_set_model(mcp_instance_t *self, const mcp_model_t *model)
{
    block_t *b = &self->blocks[model->block];
    int64_t n = b->states;
    for (int64_t k = 0; k < b->categories * n; k++) {
        b->speeds[k] = model->rates.data[k / n] * model->eigenvalues.data[k % n];
    }
    memcpy(b->vectors, model->vectors.data, n * n * sizeof(double));
    memcpy(b->inverse, model->inverse.data, n * n * sizeof(double));
    memcpy(b->frequencies, model->frequencies.data, n * sizeof(double));
    b->invariant = model->invariant;
    return 0;
}

static void set_matrix(const block_t *b, int64_t number, double length, int order)
{
    int64_t n = b->states;
    for (int64_t c = 0; c < b->categories; c++) {
        double factors[MCP_MAX_STATES];
        for (int64_t k = 0; k < n; k++) {
            double speed = b->speeds[c * n + k];
            factors[k] = order ? exp(speed * length) * pow(speed, order) : expm1(speed * length);
        }
        for (int64_t cell = 0; cell < n * n; cell++) {
            double sum = 0;
            for (int64_t k = 0; k < n; k++) {
                sum += b->vectors[cell / n * n + k] * factors[k] * b->inverse[k * n + cell % n];
            }
            matrix(b, number, c)[cell] = order ? sum : fmax(0, sum + (cell / n == cell % n));
        }
    }
}

static double carried(const block_t *b, const double *chances, const double *values, int64_t state)
{
    double sum = 0;
    for (int64_t to = 0; to < b->states; to++) {
        sum += chances[state * b->states + to] * values[to];
    }
    return sum;
}

static void rescale(const block_t *b, double *values, double scale)
{
    double largest = 0;
    for (int64_t s = 0; s < b->states; s++) {
        largest = values[s] > largest ? values[s] : largest;
    }
    for (int64_t s = 0; s < b->states && largest > 0; s++) {
        values[s] /= largest;
    }
    values[b->states] = scale + log(largest);
}

static void combine(const block_t *b, const mcp_operation_t *step, int64_t p, int64_t c)
{
    const double *left = column(b, step->left, p, c), *right = column(b, step->right, p, c);
    double *out = column(b, step->destination, p, c);
    for (int64_t s = 0; s < b->states; s++) {
        out[s] = carried(b, matrix(b, step->left_matrix, c), left, s) *
                 carried(b, matrix(b, step->right_matrix, c), right, s);
    }
    rescale(b, out, left[b->states] + right[b->states]);
}

/* Sums and terms are `count` values and then the log of their scale. */
static void add(double *sum, const double *term, double weight, int64_t count)
{
    double scale = term[count] + log(weight), top = fmax(sum[count], scale);
    for (int64_t i = 0; i < count && scale > -INFINITY; i++) {
        sum[i] = sum[i] * exp(sum[count] - top) + term[i] * exp(scale - top);
    }
    sum[count] = top;
}

static void join(
    const mcp_instance_t *self, const block_t *b, const mcp_batch_t *batch, int64_t p, double *site)
{
    for (int64_t c = 0; c < b->categories; c++) {
        const double *left = column(b, batch->edge_left, p, c), *right = column(b, batch->edge_right, p, c);
        double term[4] = {0, 0, 0, left[b->states] + right[b->states]};
        for (int64_t k = 0; k < (batch->derivatives ? 3 : 1) * b->states; k++) {
            int64_t order = k / b->states, s = k % b->states;
            term[order] +=
                b->frequencies[s] * left[s] * carried(b, matrix(b, self->edge_matrix + order, c), right, s);
        }
        add(site, term, term[0] > 0 ? (1 - b->invariant) / b->categories : 0, 3);
    }
    for (int64_t s = 0; s < b->states && b->invariant > 0; s++) {
        int64_t tip = 0;
        while (tip < self->tips && column(b, tip, p, 0)[s] > 0) {
            tip++;
        }
        add(site, (double[]){1, 0, 0, 0}, tip == self->tips ? b->invariant * b->frequencies[s] : 0, 3);
    }
}

static void add_logarithm(mcp_result_t *result, const double *site, double weight)
{
    double slope = site[1] / site[0];
    result->log_likelihood += weight * (log(site[0]) + site[3]);
    result->first_derivative += weight * slope;
    result->second_derivative += weight * (site[2] / site[0] - slope * slope);
}

static mcp_result_t evaluate_edge(const mcp_instance_t *self, const block_t *b, const mcp_batch_t *batch)
{
    for (int order = 0; order < (batch->derivatives ? 3 : 1); order++) {
        set_matrix(b, self->edge_matrix + order, batch->edge_length, order);
    }
    mcp_result_t result = {0, 0, 0};
    double pool[4] = {0, 0, 0, -INFINITY};
    for (int64_t p = 0; p < b->patterns; p++) {
        double site[4] = {0, 0, 0, -INFINITY};
        join(self, b, batch, p, site);
        if (b->pooled) {
            add(pool, site, b->weights[p], 3);
        } else {
            add_logarithm(&result, site, b->weights[p]);
        }
    }
    if (b->pooled) {
        add_logarithm(&result, pool, 1);
    }
    return result;
}

int64_t mcp_evaluate(mcp_instance_t *self, const mcp_batch_t *batch)
{
    for (int64_t i = 0; i < batch->block_count; i++) {
        const block_t *b = &self->blocks[batch->blocks.data[i]];
        for (int64_t m = 0; m < batch->matrix_count; m++) {
            set_matrix(b, batch->matrices.data[m], batch->lengths.data[m], 0);
        }
        for (int64_t step = 0; step < batch->operation_count; step++) {
            for (int64_t k = 0; k < b->patterns * b->categories; k++) {
                combine(b, &batch->operations[step], k / b->categories, k % b->categories);
            }
        }
        if (batch->edge_left != MCP_NO_EDGE) {
            batch->results[batch->blocks.data[i]] = evaluate_edge(self, b, batch);
        }
    }
    return 0;
}

int64_t mcp_weighted_sum(mcp_instance_t *self, const mcp_sum_t *sum)
{
    for (const block_t *b = self->blocks; b < self->blocks + self->block_count; b++) {
        for (int64_t k = 0; k < b->patterns * b->categories; k++) {
            int64_t n = b->states, p = k / b->categories, c = k % b->categories;
            double *out = memset(column(b, sum->destination, p, c), 0, n * sizeof(double)),
                   term[MCP_MAX_STATES + 1];
            out[n] = -INFINITY;
            for (int64_t i = 0; i < sum->count; i++) {
                const double *source = column(b, sum->sources.data[i], p, c);
                for (int64_t s = 0; s < n; s++) {
                    term[s] = carried(b, matrix(b, sum->matrices.data[i], c), source, s);
                }
                term[n] = source[n];
                add(out, term, sum->weights.data[i], n);
            }
            rescale(b, out, out[n]);
        }
    }
    return 0;
}
