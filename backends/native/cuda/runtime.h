/* The CUDA runtime, with every return code checked. A failure is thrown, and caught at the C interface. */
#ifndef MCP_CUDA_RUNTIME_H
#define MCP_CUDA_RUNTIME_H

#include <algorithm>
#include <memory>
#include <vector>

#include "layout.h"

/* The CUDA error e has the status MCP_ERR_PRIVATE + e. */
struct Failure {
    int64_t status;
};

inline void require(int64_t status)
{
    if (status != 0) {
        throw Failure{status};
    }
}

inline void check(cudaError_t error)
{
    require(error == cudaSuccess ? 0 : MCP_ERR_PRIVATE + error);
}

struct DeviceFree {
    void operator()(void *memory) const
    {
        cudaFree(memory); /* nothing can be done if it fails */
    }
};

using DeviceMemory = std::unique_ptr<void, DeviceFree>;

inline DeviceMemory allocate(size_t bytes)
{
    void *memory = nullptr;
    check(cudaMalloc(&memory, std::max<size_t>(bytes, 1)));
    return DeviceMemory(memory);
}

/* It waits for earlier kernels, and the source is free again when it returns. */
inline void upload(void *device, const void *host, size_t bytes)
{
    if (bytes > 0) {
        check(cudaMemcpy(device, host, bytes, cudaMemcpyHostToDevice));
    }
}

/* It waits for the kernels, and reports any fault of theirs. */
inline void download(void *host, const void *device, size_t bytes)
{
    if (bytes > 0) {
        check(cudaMemcpy(host, device, bytes, cudaMemcpyDeviceToHost));
    }
}

inline void launch(void (*kernel)(Work), int64_t threads, size_t blocks, Work work)
{
    void *arguments[] = {&work};
    if (threads > 0 && blocks > 0) {
        check(cudaLaunchKernel(kernel, dim3(tiles(threads), blocks), dim3(THREADS), arguments, 0, nullptr));
    }
}

/* Carries the arrays of one request to the device in one copy. */
class Parcel
{
  public:
    /* Start anew, with room for arrays of this many bytes in all. */
    void open(size_t bytes)
    {
        bytes += MOST_ARRAYS * ALIGNMENT;
        if (bytes > capacity) {
            device = allocate(2 * bytes);
            capacity = 2 * bytes;
        }
        host.clear();
    }

    /* Where the items will be on the device. */
    template <typename Item> const Item *add(const Item *items, size_t count)
    {
        const size_t offset = (host.size() + ALIGNMENT - 1) / ALIGNMENT * ALIGNMENT;
        const char *bytes = reinterpret_cast<const char *>(items);
        host.resize(offset);
        host.insert(host.end(), bytes, bytes + count * sizeof(Item));
        return reinterpret_cast<const Item *>(static_cast<char *>(device.get()) + offset);
    }

    void send()
    {
        upload(device.get(), host.data(), host.size());
    }

  private:
    static constexpr size_t ALIGNMENT = alignof(double), MOST_ARRAYS = 4;
    std::vector<char> host;
    DeviceMemory device;
    size_t capacity = 0;
};

#endif
