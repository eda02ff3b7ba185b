/* Loops that run at one core's limits, for kernels.py to time. Built for this machine alone. */
#include <stdint.h>

#if defined(__AVX512F__)
#define VECTOR_BYTES 64
#elif defined(__AVX__)
#define VECTOR_BYTES 32
#else
#define VECTOR_BYTES 16
#endif
/* Enough independent chains to hide the latency of a multiplication. */
#define CHAINS 12

typedef double vector_t __attribute__((vector_size(VECTOR_BYTES), aligned(8)));

/* Returns the multiply-adds done, in double precision. Single precision does twice as many. */
int64_t multiply_add(int64_t rounds, double *result)
{
    vector_t chains[CHAINS], factor = *result + (vector_t){0}, sum = {0};
#pragma GCC unroll 12
    for (int i = 0; i < CHAINS; i++) {
        chains[i] = factor + (double)i;
    }
    for (int64_t round = 0; round < rounds; round++) {
#pragma GCC unroll 12
        for (int i = 0; i < CHAINS; i++) {
            chains[i] = chains[i] * factor + factor;
        }
    }
#pragma GCC unroll 12
    for (int i = 0; i < CHAINS; i++) {
        sum += chains[i];
    }
    *result = sum[0];
    return rounds * CHAINS * (int64_t)(VECTOR_BYTES / sizeof(double));
}

void write_bytes(void *memory, int64_t bytes, double value)
{
    vector_t *vectors = (vector_t *)(((uintptr_t)memory + VECTOR_BYTES - 1) / VECTOR_BYTES * VECTOR_BYTES);
#pragma GCC unroll 4
    for (int64_t i = 0; i < bytes / VECTOR_BYTES - 1; i++) {
        vectors[i] = value + (vector_t){0};
    }
}
