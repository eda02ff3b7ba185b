/* How the kernels see a strip, and the product of a matrix with one of its columns.
 *
 * Likelihoods never exceed 1, which would waste the upper half of a real's range. So 1 is stored as
 * ONE = ROOT^2, and a matrix as P / ROOT: then (P x) * (P y) is on the scale of x again, at no cost. */
#ifndef MCP_STRIPS_H
#define MCP_STRIPS_H

#include "instance.h"
#include "vector.h"

/* A column is rescaled when, in some lane, its largest entry falls below LOW. In single precision two
 * such columns multiply to 2^-32, which leaves 94 bits for unlikely changes on short branches. */
#if MCP_SINGLE
#define ROOT_EXPONENT 40
#define ROOT 0x1p40f
#define LOW 0x1p24f
#else
#define ROOT_EXPONENT 256
#define ROOT 0x1p256
#define LOW 0x1p128
#endif
#define ONE (ROOT * ROOT)
#define ONE_EXPONENT (2 * ROOT_EXPONENT)
/* Stands for the exponent of zero: below any real one, and small enough for exact sums. */
#define NO_EXPONENT (-INTEGER_SHIFTER)

/* Rows of a matrix are taken a tile at a time, as many as the registers hold. */
#define LARGEST_TILE 10

#define FOR_EACH_BIT(bit, mask)                                                              \
    for (mcp_mask_t rest_ = (mask), bit; rest_ != 0 && (bit = __builtin_ctzll(rest_), true); \
         rest_ &= rest_ - 1)

/* The kernels are inlined with a constant `states` and `tile` for the common state counts. */
typedef struct {
    int states, tile;
} size_class_t;

typedef enum { FROM_COLUMNS, FROM_CODES, FROM_NOTHING } source_t;

/* One category of one stretch. */
typedef struct {
    const mcp_block_t *block;
    const mcp_stretch_t *stretch;
    int64_t category;
    int64_t first_column;
} place_t;

typedef struct {
    const uint8_t *codes; /* NULL unless it is a tip */
    int64_t set_count;
    const vector_t *values, *exponents;
    mcp_mask_t stored, scaled;
    const real_t *matrix;
    int64_t width;
} input_t;

typedef struct {
    vector_t *values, *exponents;
    mcp_strip_t *strip;
} output_t;

INLINE bool has_bit(mcp_mask_t mask, uint64_t bit)
{
    return mask >> bit & 1;
}

INLINE mcp_mask_t all_vectors(const mcp_stretch_t *stretch)
{
    return UINT64_MAX >> (MCP_STRETCH_VECTORS - stretch->vectors);
}

INLINE place_t place_of(const mcp_stretch_t *stretch, int64_t category)
{
    const mcp_block_t *block = stretch->block;
    int64_t first_column = stretch->first_vector * block->categories + category * stretch->vectors;
    return (place_t){block, stretch, category, first_column};
}

INLINE output_t output_at(const place_t *place, int64_t partial, size_class_t size)
{
    const mcp_block_t *block = place->block;
    int64_t buffer = partial - block->tips;
    return (output_t){
        .values = (vector_t *)mcp_region_at(block->values, buffer) + place->first_column * size.states,
        .exponents = (vector_t *)mcp_region_at(block->exponents, buffer) + place->first_column,
        .strip = (mcp_strip_t *)mcp_region_at(block->strips, buffer) +
                 place->stretch->index * block->categories + place->category,
    };
}

/* `matrices` has one matrix for each category. */
INLINE input_t input_at(const place_t *place, int64_t partial, const real_t *matrices, size_class_t size)
{
    const mcp_block_t *block = place->block;
    input_t input = {
        .matrix = matrices + place->category * size.states * block->width, .width = block->width};
    if (partial < block->tips) {
        const mcp_tip_strip_t *strip = &block->tip_strips[place->stretch->index * block->tips + partial];
        input.codes = block->codes + (partial * block->vectors + place->stretch->first_vector) * LANES;
        input.set_count = strip->set_count;
        input.stored = strip->stored;
    } else {
        output_t buffer = output_at(place, partial, size);
        input.values = buffer.values;
        input.exponents = buffer.exponents;
        input.stored = buffer.strip->stored;
        input.scaled = buffer.strip->scaled;
    }
    return input;
}

INLINE vector_t exponents_at(const input_t *input, uint64_t vector)
{
    static const vector_t unscaled = {0};
    return *(has_bit(input->scaled, vector) ? &input->exponents[vector] : &unscaled);
}

/* A last tile that overhangs the matrix repeats the last row. */
INLINE int row_in_tile(int first, int i, size_class_t size)
{
    return size.states == size.tile ? i : first + i < size.states ? first + i : size.states - 1;
}

/* One tile of the matrix times the input's column, on the scale of ROOT. */
INLINE void transform(
    vector_t *out, const input_t *input, source_t source, uint64_t vector, int first, size_class_t size)
{
    const real_t *rows[LARGEST_TILE];
    UNROLLED
    for (int i = 0; i < size.tile; i++) {
        rows[i] = input->matrix + row_in_tile(first, i, size) * input->width;
        out[i] = splat(ROOT);
    }
    if (source == FROM_CODES) {
        look_up(out, rows, size.tile, input->codes + vector * LANES, input->set_count, ONE);
    } else if (source == FROM_COLUMNS) {
        const vector_t *column = input->values + vector * (uint64_t)size.states;
        UNROLLED
        for (int i = 0; i < size.tile; i++) {
            out[i] = rows[i][0] * column[0];
        }
#pragma GCC unroll 5
        for (int j = 1; j < size.states; j++) {
            UNROLLED
            for (int i = 0; i < size.tile; i++) {
                out[i] += rows[i][j] * column[j];
            }
        }
    }
}

INLINE vector_t largest_entry(const vector_t *column, int states)
{
    vector_t largest = column[0];
#pragma GCC unroll 5
    for (int state = 1; state < states; state++) {
        largest = larger(largest, column[state]);
    }
    return largest;
}

/* The exponent of x * 2^exponent. */
INLINE vector_t magnitude(vector_t x, vector_t exponent)
{
    return CHOOSE(x < SMALLEST_NORMAL, splat(NO_EXPONENT), exponent_of(x) + exponent);
}

/* Brings each lane's largest entry just under ONE, and returns what to add to the exponents. */
INLINE vector_t rescale(vector_t *column, int states)
{
    vector_t largest = largest_entry(column, states);
    vector_t shift = CHOOSE(largest < SMALLEST_NORMAL, splat(0), exponent_of(largest) - (ONE_EXPONENT - 1));
#pragma GCC unroll 6
    for (int state = 0; state < states; state++) {
        column[state] = scale_by(column[state], -shift);
    }
    return shift;
}

#endif
