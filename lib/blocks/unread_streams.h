#pragma once

#include <gnuradio/block.h>
#include <gnuradio/buffer_reader.h>

namespace gr::beamlink
{

//! Returns the blocks that streams connected to this one in the last run, itself included.
std::vector<gr::block_sptr> joined_blocks(const gr::block_sptr& block);

/*!
 * Both unlock(), and start() after stop(), drop the items and tags that lay between blocks. A
 * link would wait for ever for those bursts, so they are kept and put back. The counts of items
 * go on too, as a stock block copies a tag to the same count that it came at.
 *
 * No block may be at work during either call.
 */
class unread_streams
{
public:
    void keep(const std::vector<gr::block_sptr>& blocks);
    void put_back();

private:
    struct input {
        std::weak_ptr<gr::block> block;
        int port;
        uint64_t read, written;
        std::vector<char> items; //!< those before `written`
        std::vector<gr::tag_t> tags;
    };

    std::vector<input> d_inputs;
};

} // namespace gr::beamlink
