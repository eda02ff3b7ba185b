/* Carries a block's model to the device in one copy. */
#ifndef MCP_CUDA_MODELS_H
#define MCP_CUDA_MODELS_H

#include "runtime.h"

class ModelParcel
{
  public:
    ModelParcel(const Block &block, const ModelHeader &header, const double *rates) : block(block)
    {
        append(&header, 1);
        append(rates, block.categories);
    }

    void add(const System &system)
    {
        append(system.eigenvalues, block.states);
        append(system.frequencies, block.states);
        append(system.vectors, block.states * block.states);
        append(system.inverse, block.states * block.states);
    }

    void send() const
    {
        upload(block.model.header, bytes.data(), bytes.size());
    }

  private:
    const Block &block;
    std::vector<char> bytes;

    template <typename Item> void append(const Item *items, size_t count)
    {
        const char *start = reinterpret_cast<const char *>(items);
        bytes.insert(bytes.end(), start, start + count * sizeof(Item));
    }
};

#endif
