/* Stands in for the CUDA runtime, so that the backend's unchanged sources build and run on the CPU.
 *
 * Threads are fibres that switch at __syncthreads. Threads and thread blocks run forwards in one launch and
 * backwards in the next, to expose a dependence on their order. Device memory starts as garbage, and under
 * AddressSanitizer the host cannot touch it outside a launch or a copy. */
#ifndef EMULATED_CUDA_RUNTIME_H
#define EMULATED_CUDA_RUNTIME_H

#include <math.h>
#include <sanitizer/asan_interface.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <ucontext.h>

#include <functional>
#include <map>
#include <vector>

#define __host__
#define __device__
#define __global__
#define __shared__ static

enum cudaError_t {
    cudaSuccess = 0,
    cudaErrorInvalidValue = 1,
    cudaErrorMemoryAllocation = 2,
    cudaErrorInvalidConfiguration = 9,
    cudaErrorStubLibrary = 34,
    cudaErrorInsufficientDriver = 35,
    cudaErrorNoDevice = 100,
    cudaErrorInvalidDevice = 101,
    cudaErrorNoKernelImageForDevice = 209,
    cudaErrorUnsupportedPtxVersion = 222,
    cudaErrorLaunchFailure = 719,
};
enum cudaMemcpyKind { cudaMemcpyHostToDevice = 1, cudaMemcpyDeviceToHost = 2 };

struct cudaDeviceProp {
    char name[256];
};

struct dim3 {
    unsigned x, y;
    dim3(unsigned x = 1, unsigned y = 1) : x(x), y(y)
    {
    }
};

static dim3 threadIdx, blockIdx;

/* The machine, which tests set, and counters, which they read. Its twin is in emulation.py. */
struct Machine {
    int64_t devices, capacity, discovery_error, launch_error, miscalculates;
    int64_t launches, uploads, downloads, downloaded_bytes, used[4];
};
extern "C" {
Machine machine;
}

namespace emulation
{
struct Allocation {
    size_t bytes;
    int device;
};

struct Fibre {
    ucontext_t context;
    unsigned thread;
    char stack[1 << 16];
};

static int device;
static std::map<char *, Allocation> allocations;
static std::vector<Fibre> fibres;
static std::vector<Fibre *> waiting;
static Fibre *running;
static ucontext_t scheduler;
static std::function<void()> kernel;
static unsigned started, threads;

static unsigned in_turn(unsigned index, unsigned count)
{
    return machine.launches % 2 ? count - 1 - index : index;
}

static void expose_memory(bool exposed)
{
    for (auto [start, allocation] : allocations) {
        if (exposed && allocation.device == device) {
            ASAN_UNPOISON_MEMORY_REGION(start, allocation.bytes);
        } else {
            ASAN_POISON_MEMORY_REGION(start, allocation.bytes);
        }
    }
}

static bool on_this_device(const void *memory, size_t bytes)
{
    auto found = allocations.upper_bound((char *)memory);
    if (found == allocations.begin()) {
        return false;
    }
    --found;
    return found->second.device == device && (char *)memory + bytes <= found->first + found->second.bytes;
}

/* One fibre serves thread after thread, until one of them waits at a barrier. */
static void serve_threads()
{
    while (started < threads) {
        threadIdx.x = running->thread = in_turn(started++, threads);
        kernel();
    }
}

static void resume(Fibre *fibre)
{
    running = fibre;
    threadIdx.x = fibre->thread;
    swapcontext(&scheduler, &fibre->context);
}

/* False if only some of the threads reached a barrier. */
static bool run_thread_block()
{
    started = 0;
    waiting.clear();
    for (Fibre *fibre = fibres.data(); started < threads; fibre++) {
        getcontext(&fibre->context);
        fibre->context.uc_stack = {.ss_sp = fibre->stack, .ss_size = sizeof(fibre->stack)};
        fibre->context.uc_link = &scheduler;
        makecontext(&fibre->context, serve_threads, 0);
        resume(fibre);
    }
    while (waiting.size() == threads) {
        std::vector<Fibre *> released;
        released.swap(waiting);
        for (Fibre *fibre : released) {
            resume(fibre);
        }
    }
    return waiting.empty();
}
} // namespace emulation

inline void __syncthreads()
{
    emulation::waiting.push_back(emulation::running);
    swapcontext(&emulation::running->context, &emulation::scheduler);
}

inline const char *cudaGetErrorString(cudaError_t error)
{
    return error == cudaErrorLaunchFailure ? "unspecified launch failure" : "invalid argument";
}

inline cudaError_t cudaGetDeviceCount(int *count)
{
    *count = machine.devices;
    return machine.devices ? cudaError_t(machine.discovery_error) : cudaErrorNoDevice;
}

inline cudaError_t cudaGetDeviceProperties(cudaDeviceProp *properties, int)
{
    strcpy(properties->name, "Emulated GPU");
    return cudaSuccess;
}

inline cudaError_t cudaSetDevice(int device)
{
    emulation::device = device;
    return device >= 0 && device < machine.devices ? cudaSuccess : cudaErrorInvalidDevice;
}

inline cudaError_t cudaMalloc(void **memory, size_t bytes)
{
    if (machine.used[emulation::device] + bytes > size_t(machine.capacity)) {
        return cudaErrorMemoryAllocation;
    }
    machine.used[emulation::device] += bytes;
    *memory = memset(malloc(bytes), 0xff, bytes);
    emulation::allocations[(char *)*memory] = {bytes, emulation::device};
    ASAN_POISON_MEMORY_REGION(*memory, bytes);
    return cudaSuccess;
}

inline cudaError_t cudaMemGetInfo(size_t *unused, size_t *total)
{
    *total = machine.capacity;
    *unused = machine.capacity - machine.used[emulation::device];
    return cudaSuccess;
}

inline cudaError_t cudaFree(void *memory)
{
    emulation::Allocation allocation = emulation::allocations.at((char *)memory);
    machine.used[allocation.device] -= allocation.bytes;
    emulation::allocations.erase((char *)memory);
    free(memory);
    return cudaSuccess;
}

inline cudaError_t cudaMemcpy(void *to, const void *from, size_t bytes, cudaMemcpyKind kind)
{
    const bool down = kind == cudaMemcpyDeviceToHost;
    if (!emulation::on_this_device(down ? from : to, bytes) ||
        emulation::on_this_device(down ? to : from, 1)) {
        return cudaErrorInvalidValue;
    }
    emulation::expose_memory(true);
    memcpy(to, from, bytes);
    emulation::expose_memory(false);
    (down ? machine.downloads : machine.uploads)++;
    machine.downloaded_bytes += down ? bytes : 0;
    if (down && machine.miscalculates) {
        *(double *)to *= 1.001;
    }
    return cudaSuccess;
}

template <typename Argument>
cudaError_t cudaLaunchKernel(
    void (*kernel)(Argument), dim3 grid, dim3 block, void **arguments, size_t, void *)
{
    if (!grid.x || !grid.y || grid.y > 65535 || !block.x || block.x > 1024 || block.y != 1) {
        return cudaErrorInvalidConfiguration;
    }
    machine.launches++;
    emulation::kernel = [&] { kernel(*(Argument *)arguments[0]); };
    emulation::fibres.resize(emulation::threads = block.x);
    emulation::expose_memory(true);
    bool sound = true;
    for (unsigned index = 0; index < grid.x * grid.y && sound; index++) {
        unsigned number = emulation::in_turn(index, grid.x * grid.y);
        blockIdx = dim3(number % grid.x, number / grid.x);
        sound = emulation::run_thread_block();
    }
    emulation::expose_memory(false);
    return sound ? cudaError_t(machine.launch_error) : cudaErrorLaunchFailure;
}

#endif
