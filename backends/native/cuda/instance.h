/* An instance: its device memory, and the launches that serve a request. */
#ifndef MCP_CUDA_INSTANCE_H
#define MCP_CUDA_INSTANCE_H

#include <numeric>

#include "../checks.h"
#include "columns.h"
#include "matrices.h"
#include "reduction.h"
#include "runtime.h"

struct mcp_instance {
    const int device;
    const mcp_counts_t counts;

    explicit mcp_instance(const mcp_shape_t &shape)
        : device(shape.variant), counts{shape.block_count, shape.tips, shape.partials, shape.matrices},
          single(shape.single_precision)
    {
        for (int64_t index = 0; index < shape.block_count; index++) {
            blocks.push_back(new_block(shape.blocks[index]));
        }
        blank.blocks = copy_of(blocks.data(), blocks.size());
        blank.results = room_for<mcp_result_t>(blocks.size());
        blank.tips = shape.tips;
        blank.edge_matrix = shape.matrices;
    }

    void set_model(const mcp_model_t &model)
    {
        require(mcp_below(model.block, counts.blocks) ? 0 : MCP_ERR_BAD_BLOCK);
        const Block &block = blocks[model.block];
        const int states = block.states;
        require(mcp_check_model(&model, states, block.categories));
        std::vector<double> packed = {model.invariant};
        const auto append = [&](const mcp_floats_t &part, int count) {
            packed.insert(packed.end(), part.data, part.data + count);
        };
        append(model.eigenvalues, states);
        append(model.frequencies, states);
        append(model.rates, block.categories);
        append(model.vectors, states * states);
        append(model.inverse, states * states);
        upload(block.model.invariant, packed.data(), packed.size() * sizeof(double));
    }

    void evaluate(const mcp_batch_t &batch)
    {
        require(mcp_check_batch(&counts, &batch));
        Work work = blank;
        work.edge_left = batch.edge_left;
        work.edge_right = batch.edge_right;
        work.orders = batch.edge_left == MCP_NO_EDGE ? 0 : batch.derivatives ? ORDERS : 1;
        branches.clear();
        for (int64_t index = 0; index < batch.matrix_count; index++) {
            branches.push_back({batch.lengths.data[index], batch.matrices.data[index], 0});
        }
        for (int order = 0; order < work.orders; order++) {
            branches.push_back({batch.edge_length, work.edge_matrix + order, order});
        }
        listed.assign(batch.blocks.data, batch.blocks.data + batch.block_count);
        run(work, batch.operations, batch.operation_count, {});
        if (work.orders > 0 && !listed.empty()) {
            fetch_results(batch);
        }
    }

    void weighted_sum(const mcp_sum_t &sum)
    {
        require(mcp_check_sum(&counts, &sum));
        std::vector<Term> terms;
        for (int64_t index = 0; index < sum.count; index++) {
            Term term = {0, 0, sum.sources.data[index], sum.matrices.data[index]};
            term.fraction = frexp(sum.weights.data[index], &term.exponent);
            terms.push_back(term);
        }
        branches.clear();
        listed.resize(blocks.size());
        std::iota(listed.begin(), listed.end(), 0);
        Work work = blank;
        work.destination = sum.destination;
        run(work, nullptr, 0, terms);
    }

  private:
    const bool single;
    std::vector<DeviceMemory> owned;
    std::vector<Block> blocks;
    Work blank = {};
    /* The present request. */
    std::vector<int32_t> listed;
    std::vector<Branch> branches;
    std::vector<mcp_result_t> results;
    Parcel parcel;

    template <typename Item> Item *room_for(size_t count)
    {
        owned.push_back(allocate(count * sizeof(Item)));
        return static_cast<Item *>(owned.back().get());
    }

    template <typename Item> Item *copy_of(const Item *items, size_t count)
    {
        Item *copy = room_for<Item>(count);
        upload(copy, items, count * sizeof(Item));
        return copy;
    }

    void *room_for_reals(size_t count)
    {
        return room_for<char>(count * (single ? sizeof(float) : sizeof(double)));
    }

    Model new_model(int states, int categories)
    {
        Model model;
        model.invariant = room_for<double>(1 + 2 * states + categories + 2 * states * states);
        model.eigenvalues = model.invariant + 1;
        model.frequencies = model.eigenvalues + states;
        model.rates = model.frequencies + states;
        model.vectors = model.rates + categories;
        model.inverse = model.vectors + states * states;
        return model;
    }

    std::vector<uint64_t> constant_sets(const mcp_block_data_t &data) const
    {
        std::vector<uint64_t> common(data.patterns, UINT64_MAX);
        for (int64_t cell = 0; cell < counts.tips * data.patterns; cell++) {
            require(data.codes[cell] < data.set_count ? 0 : MCP_ERR_BAD_SHAPE);
            common[cell % data.patterns] &= data.state_sets[data.codes[cell]];
        }
        return common;
    }

    Block new_block(const mcp_block_data_t &data)
    {
        const size_t columns = data.categories * data.patterns;
        Block block = {int(data.states), int(data.categories), int(data.patterns), data.pooled != 0};
        block.codes = copy_of(data.codes, counts.tips * data.patterns);
        block.state_sets = copy_of(data.state_sets, data.set_count);
        block.constant_sets = copy_of(constant_sets(data).data(), data.patterns);
        block.weights = copy_of(data.weights, data.patterns);
        block.model = new_model(block.states, block.categories);
        block.matrices =
            room_for_reals((counts.matrices + ORDERS) * data.categories * data.states * data.states);
        block.values = room_for_reals(counts.partials * columns * data.states);
        block.scales = room_for<int>(counts.partials * columns);
        block.columns = room_for<Sums>(columns);
        block.tile_sums = room_for<Sums>(tiles(data.patterns));
        return block;
    }

    /* The most threads that any listed block needs. */
    template <typename Need> int64_t most(Need need) const
    {
        int64_t found = 0;
        for (int32_t index : listed) {
            found = std::max<int64_t>(found, need(blocks[index]));
        }
        return found;
    }

    template <int STATES> void launch_columns(const Work &work)
    {
        const int64_t columns = most([](const Block &block) {
            return kernel_states(block.states) == STATES ? int64_t(block.categories) * block.patterns : 0;
        });
        launch(single ? update_columns<float, STATES> : update_columns<double, STATES>, columns,
            listed.size(), work);
    }

    void run(Work work, const mcp_operation_t *operations, size_t count, const std::vector<Term> &terms)
    {
        parcel.open(listed.size() * sizeof(int32_t) + branches.size() * sizeof(Branch) +
                    count * sizeof(mcp_operation_t) + terms.size() * sizeof(Term));
        work.listed = parcel.add(listed.data(), listed.size());
        work.branches = parcel.add(branches.data(), work.branch_count = branches.size());
        work.operations = parcel.add(operations, work.operation_count = count);
        work.terms = parcel.add(terms.data(), work.term_count = terms.size());
        parcel.send();

        const int64_t rows = most([](const Block &block) { return block.categories * block.states; });
        launch(single ? set_matrices<float> : set_matrices<double>, rows * work.branch_count, listed.size(),
            work);
        launch_columns<4>(work);
        launch_columns<20>(work);
        launch_columns<ANY_STATES>(work);
        if (work.orders > 0) {
            launch(
                sum_patterns, most([](const Block &block) { return block.patterns; }), listed.size(), work);
            launch(sum_tiles, THREADS, listed.size(), work);
        }
    }

    /* The copy waits for the kernels, and reports any fault of theirs. */
    void fetch_results(const mcp_batch_t &batch)
    {
        results.resize(listed.size());
        check(cudaMemcpy(
            results.data(), blank.results, results.size() * sizeof(mcp_result_t), cudaMemcpyDeviceToHost));
        for (size_t index = 0; index < listed.size(); index++) {
            mcp_result_t &row = batch.results[listed[index]];
            row.log_likelihood = results[index].log_likelihood;
            if (batch.derivatives) {
                row = results[index];
            }
        }
    }
};

#endif
