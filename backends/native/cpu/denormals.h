/* Arithmetic on denormal numbers is a hundred times slower on some processors, and rescaling keeps every
 * number that matters far above them. So a request flushes them to zero, then restores the caller's mode. */
#ifndef MCP_DENORMALS_H
#define MCP_DENORMALS_H

#include <stdint.h>

#if defined(__x86_64__)
#include <xmmintrin.h>

#define MCP_FLUSH_BITS 0x8040 /* FTZ and DAZ */

static inline uint64_t mcp_get_float_mode(void)
{
    return _mm_getcsr();
}

static inline void mcp_set_float_mode(uint64_t mode)
{
    _mm_setcsr((unsigned)mode);
}
#elif defined(__aarch64__)
#define MCP_FLUSH_BITS (UINT64_C(1) << 24) /* FZ */

static inline uint64_t mcp_get_float_mode(void)
{
    uint64_t mode;
    __asm__ volatile("mrs %0, fpcr" : "=r"(mode));
    return mode;
}

static inline void mcp_set_float_mode(uint64_t mode)
{
    __asm__ volatile("msr fpcr, %0" : : "r"(mode) : "memory");
}
#else
#define MCP_FLUSH_BITS 0

static inline uint64_t mcp_get_float_mode(void)
{
    return 0;
}

static inline void mcp_set_float_mode(uint64_t mode)
{
    (void)mode;
}
#endif

/* Returns the mode to restore. */
static inline uint64_t mcp_flush_denormals(void)
{
    uint64_t mode = mcp_get_float_mode();
    mcp_set_float_mode(mode | MCP_FLUSH_BITS);
    return mode;
}

#endif
