#pragma once

#include <gnuradio/block.h>
#include <gnuradio/block_detail.h>
#include <gnuradio/buffer.h>
#include <gnuradio/buffer_reader.h>

//! Runs a row of one-port blocks in the caller's thread, so that an input always takes the same
//! path, and an exception in work() reaches the fuzzer.
class stepper
{
public:
    //! The first is a source and the last a sink.
    explicit stepper(std::vector<gr::block_sptr> blocks) : d_blocks(std::move(blocks))
    {
        gr::buffer_sptr feed;
        for (const gr::block_sptr& block : d_blocks) {
            const bool is_sink = block == d_blocks.back();
            const auto detail = gr::make_block_detail(feed != nullptr, !is_sink);
            if (feed)
                detail->set_input(0, gr::buffer_add_reader(feed, 0, block, 0));
            if (!is_sink) {
                feed = gr::make_buffer(4096, block->output_signature()->sizeof_stream_item(0),
                                       1, 1, block, block);
                detail->set_output(0, feed);
            }
            block->set_detail(detail);
            block->set_log_level("off");
        }
    }

    static void deliver(gr::basic_block& block, const char* port, const pmt::pmt_t& message)
    {
        struct opened : gr::basic_block {
            using gr::basic_block::dispatch_msg;
        };
        (block.*&opened::dispatch_msg)(pmt::mp(port), message);
    }

    const std::vector<gr::block_sptr>& blocks() const { return d_blocks; }

    //! Gives each block one call of at most `most` items. False if no item moved.
    bool step(int most)
    {
        bool moved = false;
        for (const gr::block_sptr& block : d_blocks) {
            gr::block_detail& detail = *block->detail();
            gr_vector_int available, required(detail.ninputs());
            gr_vector_const_void_star in;
            gr_vector_void_star out;
            int room = most;
            if (detail.ninputs()) {
                available.push_back(std::min(most, detail.input(0)->items_available()));
                in.push_back(detail.input(0)->read_pointer());
                block->forecast(1, required);
            }
            if (detail.noutputs()) {
                room = std::min(most, detail.output(0)->space_available());
                out.push_back(detail.output(0)->write_pointer());
            }
            if (room == 0 || available < required)
                continue;
            // Or else a block that holds its input would sleep.
            detail.d_tpb.input_changed = true;
            const uint64_t before = in.empty() ? 0 : block->nitems_read(0);
            const int made = block->general_work(room, available, in, out);
            if (made > 0)
                detail.produce_each(made);
            moved |= made > 0 || (!in.empty() && block->nitems_read(0) != before);
        }
        return moved;
    }

private:
    std::vector<gr::block_sptr> d_blocks;
};
