/* Chooses among the builds of kernels.c by what the processor can do. */
#include "instance.h"

typedef struct {
    const char *name;
    bool works;
    const mcp_kernels_t *in_single, *in_double;
} variant_t;

extern const mcp_kernels_t mcp_portable_single, mcp_portable_double;
extern const mcp_kernels_t mcp_avx2_single, mcp_avx2_double;
extern const mcp_kernels_t mcp_avx512_single, mcp_avx512_double;

static variant_t find_variant(int64_t number)
{
#ifdef __x86_64__
    bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
                __builtin_cpu_supports("bmi") && __builtin_cpu_supports("bmi2") &&
                __builtin_cpu_supports("popcnt");
    bool avx512 = avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq");
#endif
    const variant_t variants[] = {
#ifdef __x86_64__
        {"avx512", avx512, &mcp_avx512_single, &mcp_avx512_double},
        {"avx2", avx2, &mcp_avx2_single, &mcp_avx2_double},
#endif
        {"portable", true, &mcp_portable_single, &mcp_portable_double},
    };
    for (size_t i = 0; i < sizeof(variants) / sizeof(*variants); i++) {
        if (variants[i].works && number-- == 0) {
            return variants[i];
        }
    }
    return (variant_t){0};
}

const char *mcp_variant_name(int64_t variant)
{
    return find_variant(variant).name;
}

const mcp_kernels_t *mcp_find_kernels(int64_t variant, bool single_precision)
{
    variant_t found = find_variant(variant);
    return single_precision ? found.in_single : found.in_double;
}
