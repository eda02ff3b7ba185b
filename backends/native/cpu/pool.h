/* A persistent pool of threads that runs numbered tasks. The caller is one of its threads. */
#ifndef MCP_POOL_H
#define MCP_POOL_H

#include <stdint.h>

typedef struct mcp_pool mcp_pool_t;
typedef void (*mcp_task_t)(void *context, int64_t task);

int64_t mcp_pool_create(int64_t threads, mcp_pool_t **pool);
void mcp_pool_destroy(mcp_pool_t *self);

/* Returns when tasks 0 to count - 1 are done. Helper threads run with denormals flushed. */
void mcp_pool_run(mcp_pool_t *self, mcp_task_t run, void *context, int64_t count);

#endif
