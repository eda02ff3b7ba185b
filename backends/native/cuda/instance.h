/* An instance: its device memory, and the launches that serve a request. */
#ifndef MCP_CUDA_INSTANCE_H
#define MCP_CUDA_INSTANCE_H

#include <numeric>

#include "../checks.h"
#include "columns.h"
#include "matrices.h"
#include "models.h"
#include "readout.h"
#include "runtime.h"

/* The caller's number for each pattern of a block. */
struct Numbering {
    std::vector<int32_t> numbers;
    int64_t rows; /* more than any of them */
};

struct mcp_instance {
    const int device;
    const mcp_counts_t counts;

    explicit mcp_instance(const mcp_shape_t &shape)
        : device(shape.variant), counts{shape.block_count, shape.tips, shape.partials, shape.matrices},
          single(shape.single_precision)
    {
        for (int64_t index = 0; index < shape.block_count; index++) {
            blocks.push_back(new_block(shape.blocks[index]));
            Numbering &own = numberings.emplace_back();
            own.numbers.resize(own.rows = shape.blocks[index].patterns);
            std::iota(own.numbers.begin(), own.numbers.end(), 0);
        }
        blank.blocks = copy_of(blocks.data(), blocks.size());
        blank.results = room_for<mcp_result_t>(blocks.size());
        blank.tips = shape.tips;
        blank.edge_matrix = shape.matrices;
    }

    /* What the constructor allocates, and a parcel for a whole tree. */
    static int64_t device_bytes(const mcp_shape_t &shape)
    {
        const int64_t real = shape.single_precision ? sizeof(float) : sizeof(double);
        int64_t bytes = 2 * (shape.matrices * sizeof(Branch) + shape.tips * sizeof(mcp_operation_t));
        for (const mcp_block_data_t *data = shape.blocks; data < shape.blocks + shape.block_count; data++) {
            const int64_t states = data->states, columns = data->categories * data->patterns;
            bytes += sizeof(Block) + data->set_count * sizeof(uint64_t);
            bytes += data->patterns * (shape.tips + sizeof(uint64_t) + sizeof(double));
            bytes += data->categories * (2 + system_size(states)) * sizeof(double);
            bytes += (shape.matrices + ORDERS) * data->categories * states * states * real;
            bytes += shape.partials * columns * (states * real + sizeof(int));
            bytes += (columns + tiles(data->patterns)) * sizeof(Sums);
        }
        return bytes;
    }

    void set_model(const mcp_model_t &model)
    {
        const Block &block = block_at(model.block);
        require(mcp_check_model(&model, block.states, block.categories));
        ModelParcel packed(block, {model.invariant, false}, model.rates.data);
        packed.add({model.eigenvalues.data, model.frequencies.data, model.vectors.data, model.inverse.data});
        packed.send();
    }

    void set_category_models(const mcp_models_t &models)
    {
        const Block &block = block_at(models.block);
        require(mcp_check_models(&models, block.states, block.categories));
        ModelParcel packed(block, {models.invariant, true}, models.rates.data);
        for (int row = 0; row < block.categories; row++) {
            packed.add({mcp_row(&models.eigenvalues, row), mcp_row(&models.frequencies, row),
                mcp_row(&models.vectors, row), mcp_row(&models.inverse, row)});
        }
        packed.send();
    }

    void set_category_weights(const mcp_weights_t &request)
    {
        const Block &block = block_at(request.block);
        require(request.weights.size >= block.categories ? 0 : MCP_ERR_SHORT_ARRAY);
        upload(block.model.weights, request.weights.data, block.categories * sizeof(double));
    }

    void number_patterns(int64_t index, const int32_t *numbers)
    {
        const int patterns = block_at(index).patterns;
        require(mcp_check_numbers(numbers, patterns, &numberings[index].rows));
        numberings[index].numbers.assign(numbers, numbers + patterns);
    }

    void pattern_likelihoods(const mcp_patterns_t &request)
    {
        const Block &block = block_at(request.block);
        const Numbering &numbering = numberings[request.block];
        require(mcp_check_patterns(&counts, &request, numbering.rows, block.categories));
        Work work = blank;
        work.edge_left = request.edge_left;
        work.edge_right = request.edge_right;
        work.orders = 1;
        branches = {{request.edge_length, work.edge_matrix, 0}};
        listed = {int32_t(request.block)};
        const double *row =
            read_out(list_patterns, run(work, nullptr, 0, {}), block.patterns, pattern_row(block));
        for (int32_t number : numbering.numbers) {
            if (request.by_category) {
                std::copy_n(row, block.categories + 1, mcp_row(&request.terms, number));
            }
            request.logs.data[number] = row[block.categories + 1];
            row += pattern_row(block);
        }
    }

    void read_partial(const mcp_partial_t &request)
    {
        const Block &block = block_at(request.block);
        const Numbering &numbering = numberings[request.block];
        require(mcp_check_partial(&counts, &request, numbering.rows, block.categories, block.states));
        Work work = blank;
        work.edge_left = request.partial;
        branches.clear();
        listed = {int32_t(request.block)};
        const double *row = read_out(single ? list_columns<float> : list_columns<double>,
            send(work, nullptr, 0, {}), int64_t(block.patterns) * block.categories, column_row(block));
        for (int32_t number : numbering.numbers) {
            for (int category = 0; category < block.categories; category++, row += column_row(block)) {
                std::copy_n(row, block.states, mcp_cell(&request.values, number, category));
                mcp_row(&request.log_scales, number)[category] = row[block.states];
            }
        }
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
        work = run(work, batch.operations, batch.operation_count, {});
        if (work.orders > 0 && !listed.empty()) {
            launch(
                sum_patterns, most([](const Block &block) { return block.patterns; }), listed.size(), work);
            launch(sum_tiles, THREADS, listed.size(), work);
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
    std::vector<Numbering> numberings;
    Work blank = {};
    /* The present request. */
    std::vector<int32_t> listed;
    std::vector<Branch> branches;
    std::vector<mcp_result_t> results;
    Parcel parcel;
    std::vector<double> readout;
    DeviceMemory device_readout; /* as large as the largest request so far */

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

    const Block &block_at(int64_t index) const
    {
        require(mcp_below(index, counts.blocks) ? 0 : MCP_ERR_BAD_BLOCK);
        return blocks[index];
    }

    Model new_model(int states, int categories)
    {
        Model model;
        const size_t numbers = size_t(categories) * (1 + system_size(states));
        model.header =
            reinterpret_cast<ModelHeader *>(room_for<char>(sizeof(ModelHeader) + numbers * sizeof(double)));
        model.rates = reinterpret_cast<double *>(model.header + 1);
        model.systems = model.rates + categories;
        model.weights = copy_of(std::vector<double>(categories, NO_WEIGHT).data(), categories);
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

    Work send(Work work, const mcp_operation_t *operations, size_t count, const std::vector<Term> &terms)
    {
        parcel.open(listed.size() * sizeof(int32_t) + branches.size() * sizeof(Branch) +
                    count * sizeof(mcp_operation_t) + terms.size() * sizeof(Term));
        work.listed = parcel.add(listed.data(), listed.size());
        work.branches = parcel.add(branches.data(), work.branch_count = branches.size());
        work.operations = parcel.add(operations, work.operation_count = count);
        work.terms = parcel.add(terms.data(), work.term_count = terms.size());
        parcel.send();
        return work;
    }

    /* Returns the work, with the device's addresses. */
    Work run(Work work, const mcp_operation_t *operations, size_t count, const std::vector<Term> &terms)
    {
        work = send(work, operations, count, terms);
        const int64_t rows = most([](const Block &block) { return block.categories * block.states; });
        launch(single ? set_matrices<float> : set_matrices<double>, rows * work.branch_count, listed.size(),
            work);
        launch_columns<4>(work);
        launch_columns<20>(work);
        launch_columns<ANY_STATES>(work);
        return work;
    }

    /* Launches a thread for each row, and fetches the rows. */
    const double *read_out(void (*kernel)(Work), Work work, int64_t rows, int width)
    {
        const size_t count = rows * width;
        if (count > readout.size()) {
            device_readout = allocate(count * sizeof(double));
            readout.resize(count);
        }
        work.readout = static_cast<double *>(device_readout.get());
        launch(kernel, rows, 1, work);
        download(readout.data(), work.readout, count * sizeof(double));
        return readout.data();
    }

    void fetch_results(const mcp_batch_t &batch)
    {
        results.resize(listed.size());
        download(results.data(), blank.results, results.size() * sizeof(mcp_result_t));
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
