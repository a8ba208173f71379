#include "blocks/unread_streams.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer.h>
#include <algorithm>
#include <map>

namespace gr::beamlink
{

//! Null if the block has gone, or no longer has that input.
static gr::buffer_reader_sptr input_of(const gr::block_sptr& block, int port)
{
    return block && port < block->detail()->ninputs() ? block->detail()->input(port) : nullptr;
}

//! A pointer moves by less than the buffer's size at a time.
template <class Move>
static void advance(const gr::buffer& buffer, uint64_t items, Move move)
{
    for (uint64_t step; (step = std::min<uint64_t>(items, buffer.bufsize() - 1)); items -= step)
        move(int(step));
}

std::vector<gr::block_sptr> joined_blocks(const gr::block_sptr& block)
{
    std::vector<gr::block_sptr> found{block};
    const auto add = [&](const gr::block_sptr& next) {
        if (!std::count(found.begin(), found.end(), next))
            found.push_back(next);
    };
    for (size_t i = 0; i < found.size(); i++) {
        const gr::block_detail_sptr detail = found[i]->detail();
        for (int port = 0; port < detail->noutputs(); port++)
            for (size_t r = 0; r < detail->output(port)->nreaders(); r++)
                add(detail->output(port)->reader(r)->link());
        for (int port = 0; port < detail->ninputs(); port++)
            try {
                if (const auto input = detail->input(port))
                    add(input->buffer()->link());
            } catch (const std::bad_weak_ptr&) {
                // Its writer has been taken out and destroyed.
            }
    }
    return found;
}

void unread_streams::keep(const std::vector<gr::block_sptr>& blocks)
{
    d_inputs.clear();
    for (const gr::block_sptr& block : blocks)
        for (int port = 0; port < block->detail()->ninputs(); port++) {
            const auto reader = input_of(block, port);
            if (!reader)
                continue;
            gr::buffer& buffer = *reader->buffer();
            input kept{block, port, reader->nitems_read(), buffer.nitems_written(), {}, {}};
            const size_t size = buffer.get_sizeof_item(), held = reader->items_available();
            const char* end = static_cast<const char*>(reader->read_pointer()) + held * size;
            kept.items.assign(end - std::min<uint64_t>(held, kept.written) * size, end);
            for (auto at = buffer.get_tags_lower_bound(kept.read); at != buffer.get_tags_end();
                 ++at)
                kept.tags.push_back(at->second);
            d_inputs.push_back(std::move(kept));
        }
}

void unread_streams::put_back()
{
    // Of a buffer's readers, the one that is furthest behind has all that the others lack.
    std::stable_sort(d_inputs.begin(), d_inputs.end(), [](const input& a, const input& b) {
        return a.items.size() > b.items.size();
    });
    std::map<gr::buffer_reader*, uint64_t> places;
    for (const input& kept : d_inputs) {
        const auto reader = input_of(kept.block.lock(), kept.port);
        if (!reader)
            continue;
        gr::buffer& buffer = *reader->buffer();
        const size_t count = kept.items.size() / buffer.get_sizeof_item();
        if (buffer.nitems_written() == 0 && count < buffer.bufsize() &&
            buffer.get_mapping_type() == gr::buffer_mapping_type::double_mapped) {
            advance(buffer, kept.written - count,
                    [&](int n) { buffer.update_write_pointer(n); });
            std::copy(kept.items.begin(), kept.items.end(),
                      static_cast<char*>(buffer.write_pointer()));
            buffer.update_write_pointer(int(count));
            for (const gr::tag_t& tag : kept.tags)
                buffer.add_item_tag(tag);
            // A reader that is new starts at the end.
            for (size_t r = 0; r < buffer.nreaders(); r++)
                places[buffer.reader(r)] = kept.written;
        }
        if (places.count(reader.get()) && buffer.nitems_written() == kept.written)
            places[reader.get()] = kept.read;
    }
    for (const auto& place : places)
        advance(*place.first->buffer(), place.second,
                [&](int n) { place.first->update_read_pointer(n); });
    d_inputs.clear();
}

} // namespace gr::beamlink
