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

/* The innermost loops are inlined with a constant `states` and `tile` for the common state counts. */
typedef struct {
    int states, tile;
} size_class_t;

/* What a matrix is applied to. FROM_EVEN_COLUMNS needs an even matrix. */
typedef enum { FROM_COLUMNS, FROM_EVEN_COLUMNS, FROM_CODES, FROM_NOTHING } source_t;

/* Neighbouring categories of one stretch. */
typedef struct {
    const mcp_block_t *block;
    const mcp_stretch_t *stretch;
    int64_t first_category, categories;
    int64_t first_column, first_strip;
} place_t;

/* A partial and its matrix, at the first category of a place. */
typedef struct {
    const uint8_t *codes; /* NULL unless it is a tip */
    int64_t set_count;
    const vector_t *values, *exponents;
    const mcp_strip_t *strips;
    mcp_mask_t stored;
    const real_t *matrix;
} input_t;

typedef struct {
    vector_t *values, *exponents;
    mcp_strip_t *strips;
} output_t;

/* What the innermost loops need of an input, in one category. */
typedef struct {
    const uint8_t *codes;
    int64_t set_count;
    const vector_t *values;
    const real_t *matrix;
    int64_t width;
    size_t place_bytes;
} operand_t;

INLINE bool has_bit(mcp_mask_t mask, uint64_t bit)
{
    return mask >> bit & 1;
}

INLINE mcp_mask_t all_vectors(const mcp_stretch_t *stretch)
{
    return UINT64_MAX >> (MCP_STRETCH_VECTORS - stretch->vectors);
}

INLINE place_t place_of(const mcp_stretch_t *stretch, int64_t first_category, int64_t most_categories)
{
    const mcp_block_t *block = stretch->block;
    return (place_t){
        .block = block,
        .stretch = stretch,
        .first_category = first_category,
        .categories = mcp_min(most_categories, block->categories - first_category),
        .first_column = stretch->first_vector * block->categories + first_category * stretch->vectors,
        .first_strip = stretch->index * block->categories + first_category,
    };
}

INLINE output_t output_at(const place_t *place, int64_t partial)
{
    const mcp_block_t *block = place->block;
    int64_t buffer = partial - block->tips;
    return (output_t){
        .values = (vector_t *)mcp_region_at(block->values, buffer) + place->first_column * block->states,
        .exponents = (vector_t *)mcp_region_at(block->exponents, buffer) + place->first_column,
        .strips = (mcp_strip_t *)mcp_region_at(block->strips, buffer) + place->first_strip,
    };
}

/* `matrices` has one matrix for each category. */
INLINE input_t input_at(const place_t *place, int64_t partial, const real_t *matrices)
{
    static const mcp_strip_t unscaled[MCP_GROUP];
    const mcp_block_t *block = place->block;
    const real_t *matrix = matrices + place->first_category * block->states * block->width;
    if (partial < block->tips) {
        const mcp_tip_strip_t *strip = &block->tip_strips[place->stretch->index * block->tips + partial];
        const uint8_t *codes =
            block->codes + (partial * block->vectors + place->stretch->first_vector) * LANES;
        return (input_t){codes, strip->set_count, NULL, NULL, unscaled, strip->stored, matrix};
    }
    output_t buffer = output_at(place, partial);
    return (input_t){NULL, 0, buffer.values, buffer.exponents, buffer.strips, buffer.strips->stored, matrix};
}

INLINE operand_t operand_of(const place_t *place, const input_t *input)
{
    const mcp_block_t *block = place->block;
    size_t bytes = (size_t)(place->categories * place->stretch->vectors * block->states) * sizeof(vector_t);
    return (operand_t){input->codes, input->set_count, input->values, input->matrix, block->width, bytes};
}

INLINE bool has_columns(source_t source)
{
    return source == FROM_COLUMNS || source == FROM_EVEN_COLUMNS;
}

INLINE void next_category(operand_t *operand, source_t source, int64_t vectors, size_class_t size)
{
    operand->matrix += size.states * operand->width;
    if (has_columns(source)) {
        operand->values += vectors * size.states;
    }
}

/* Places lie in a buffer in the order that a batch visits them, but it visits other buffers in between, which
 * hides the stream from the processor. So ask for the same column of the next place. */
INLINE void prefetch(const operand_t *operand, source_t source, uint64_t vector, size_class_t size)
{
    if (has_columns(source)) {
        uintptr_t ahead =
            (uintptr_t)(operand->values + vector * (uint64_t)size.states) + operand->place_bytes;
        PARTLY_UNROLLED
        for (size_t offset = 0; offset < (size_t)size.states * sizeof(vector_t); offset += MCP_LINE) {
            __builtin_prefetch((const void *)(ahead + offset), 0, 2);
        }
    }
}

INLINE vector_t exponents_or_zero(const vector_t *exponents, mcp_mask_t scaled, uint64_t vector)
{
    static const vector_t zero = {0};
    return *(has_bit(scaled, vector) ? &exponents[vector] : &zero);
}

/* Sets the exponents of the product of two inputs in one category, and returns the columns that have any. */
INLINE mcp_mask_t add_exponents(vector_t *restrict sums, const place_t *place, const input_t *left,
    const input_t *right, int64_t category)
{
    mcp_mask_t in_left = left->strips[category].scaled, in_right = right->strips[category].scaled;
    uint64_t first = (uint64_t)(category * place->stretch->vectors);
    FOR_EACH_BIT (vector, in_left & ~in_right) {
        sums[vector] = left->exponents[first + vector];
    }
    FOR_EACH_BIT (vector, in_right & ~in_left) {
        sums[vector] = right->exponents[first + vector];
    }
    FOR_EACH_BIT (vector, in_left & in_right) {
        sums[vector] = left->exponents[first + vector] + right->exponents[first + vector];
    }
    return in_left | in_right;
}

/* A last tile that overhangs the matrix repeats the last row. */
INLINE int row_in_tile(int first, int i, size_class_t size)
{
    return size.states == size.tile ? i : first + i < size.states ? first + i : size.states - 1;
}

/* One tile of the matrix times the input's column, on the scale of ROOT. */
INLINE void transform(
    vector_t *out, const operand_t *input, source_t source, uint64_t vector, int first, size_class_t size)
{
    const real_t *rows[LARGEST_TILE];
    UNROLLED
    for (int i = 0; i < size.tile; i++) {
        rows[i] = input->matrix + row_in_tile(first, i, size) * input->width;
        out[i] = splat(ROOT);
    }
    if (source == FROM_CODES) {
        look_up(out, rows, size.tile, input->codes + vector * LANES, input->set_count, ONE);
    } else if (source == FROM_EVEN_COLUMNS) {
        const vector_t *column = input->values + vector * 4;
        vector_t spread = rows[0][1] * ((column[0] + column[1]) + (column[2] + column[3]));
        UNROLLED
        for (int i = 0; i < 4; i++) {
            out[i] = (rows[0][0] - rows[0][1]) * column[i] + spread;
        }
    } else if (source == FROM_COLUMNS) {
        const vector_t *column = input->values + vector * (uint64_t)size.states;
        UNROLLED
        for (int i = 0; i < size.tile; i++) {
            out[i] = rows[i][0] * column[0];
        }
        PARTLY_UNROLLED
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
    PARTLY_UNROLLED
    for (int state = 1; state < states; state++) {
        largest = larger(largest, column[state]);
    }
    return largest;
}

/* The exponent of x * 2^exponent. For zero it is at most NO_EXPONENT. */
INLINE vector_t magnitude(vector_t x, vector_t exponent)
{
#if AVX512
    return exponent_of(x) + exponent;
#else
    return CHOOSE(x < SMALLEST_NORMAL, splat(NO_EXPONENT), exponent_of(x) + exponent);
#endif
}

/* Brings each lane's largest entry just under ONE, and returns what to add to the exponents. */
INLINE vector_t rescale(vector_t *column, int states)
{
    vector_t largest = largest_entry(column, states);
    vector_t shift = CHOOSE(largest < SMALLEST_NORMAL, splat(0), exponent_of(largest) - (ONE_EXPONENT - 1));
    PARTLY_UNROLLED
    for (int state = 0; state < states; state++) {
        column[state] = scale_by(column[state], -shift);
    }
    return shift;
}

#endif
