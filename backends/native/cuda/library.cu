/* mcmcphy.h on a CUDA device. A variant is a device, under the runtime's own number. */
#include <new>

#include "instance.h"

constexpr int64_t MOST_BLOCKS = 65535; /* the limit on a grid's second dimension */

template <typename Action> static int64_t status_of(Action action)
{
    try {
        action();
        return 0;
    } catch (const Failure &failure) {
        return failure.status;
    } catch (const std::exception &) {
        return MCP_ERR_NO_MEMORY; /* only the vectors throw these */
    }
}

/* The present device belongs to the calling thread, and another instance may have changed it. */
template <typename Action> static int64_t on_device(int device, Action action)
{
    return status_of([&] {
        check(cudaSetDevice(device));
        action();
    });
}

static int64_t check_shape(const mcp_shape_t *shape)
{
    return shape->block_count > MOST_BLOCKS ? MCP_ERR_BAD_SHAPE : mcp_check_shape(shape);
}

const char *mcp_variant_name(int64_t variant)
{
    static thread_local cudaDeviceProp properties;
    int count = 0;
    bool found = cudaGetDeviceCount(&count) == cudaSuccess && mcp_below(variant, count) &&
                 cudaGetDeviceProperties(&properties, variant) == cudaSuccess;
    return found ? properties.name : nullptr;
}

int64_t mcp_memory(const mcp_shape_t *shape, int64_t *bytes)
{
    int64_t status = check_shape(shape);
    *bytes = sizeof(mcp_instance);
    for (int64_t index = 0; status == 0 && index < shape->block_count; index++) {
        *bytes += sizeof(Block) + shape->blocks[index].patterns * (sizeof(uint64_t) + sizeof(int32_t));
    }
    *bytes += shape->matrices * sizeof(Branch) + shape->partials * sizeof(mcp_operation_t);
    return status;
}

int64_t mcp_device_memory(const mcp_shape_t *shape, int64_t *needed, int64_t *free_bytes)
{
    int64_t status = check_shape(shape);
    return status != 0 ? status : on_device(shape->variant, [&] {
        size_t unused = 0, total = 0;
        check(cudaMemGetInfo(&unused, &total));
        *needed = mcp_instance::device_bytes(*shape);
        *free_bytes = unused;
    });
}

int64_t mcp_create(const mcp_shape_t *shape, mcp_instance_t **instance)
{
    int64_t status = check_shape(shape);
    return status != 0 ? status : on_device(shape->variant, [&] { *instance = new mcp_instance(*shape); });
}

void mcp_destroy(mcp_instance_t *self)
{
    if (self != nullptr) {
        cudaSetDevice(self->device); /* at exit the runtime may be gone, and its memory with it */
        delete self;
    }
}

int64_t mcp_set_model(mcp_instance_t *self, const mcp_model_t *model)
{
    return on_device(self->device, [&] { self->set_model(*model); });
}

int64_t mcp_evaluate(mcp_instance_t *self, const mcp_batch_t *batch)
{
    return on_device(self->device, [&] { self->evaluate(*batch); });
}

int64_t mcp_weighted_sum(mcp_instance_t *self, const mcp_sum_t *sum)
{
    return on_device(self->device, [&] { self->weighted_sum(*sum); });
}

int64_t mcp_set_category_weights(mcp_instance_t *self, const mcp_weights_t *weights)
{
    return on_device(self->device, [&] { self->set_category_weights(*weights); });
}

int64_t mcp_set_category_models(mcp_instance_t *self, const mcp_models_t *models)
{
    return on_device(self->device, [&] { self->set_category_models(*models); });
}

int64_t mcp_pattern_likelihoods(mcp_instance_t *self, const mcp_patterns_t *request)
{
    return on_device(self->device, [&] { self->pattern_likelihoods(*request); });
}

int64_t mcp_read_partial(mcp_instance_t *self, const mcp_partial_t *request)
{
    return on_device(self->device, [&] { self->read_partial(*request); });
}

int64_t mcp_number_patterns(mcp_instance_t *self, int64_t block, const int32_t *numbers)
{
    return status_of([&] { self->number_patterns(block, numbers); });
}

/* MCP_ERR_PRIVATE itself asks why no device is listed. */
const char *mcp_explain(int64_t status)
{
    if (status < MCP_ERR_PRIVATE) {
        return mcp_explain_common(status);
    }
    int count = 0;
    cudaError_t error =
        status == MCP_ERR_PRIVATE ? cudaGetDeviceCount(&count) : cudaError_t(status - MCP_ERR_PRIVATE);
    switch (error) {
    case cudaSuccess:
    case cudaErrorNoDevice:
        return "no NVIDIA GPU is visible (see nvidia-smi and CUDA_VISIBLE_DEVICES)";
    case cudaErrorStubLibrary:
    case cudaErrorInsufficientDriver:
        return "there is no NVIDIA driver, or it is older than the CUDA toolkit that built this library";
    case cudaErrorMemoryAllocation:
        return "the GPU has too little free memory; try --precision single, fewer chains or another backend";
    case cudaErrorNoKernelImageForDevice:
    case cudaErrorUnsupportedPtxVersion:
        return "the library has no code for this GPU and driver; run `mcmcphy backends --build cuda` here";
    default:
        return cudaGetErrorString(error);
    }
}
