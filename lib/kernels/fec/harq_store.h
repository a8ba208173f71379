#pragma once

#include "kernels/fec/nr_body.h"
#include <list>
#include <map>

namespace gr::beamlink::kernels
{

/*!
 * The LLRs of payloads that have failed so far, and the numbers of those that have not.
 *
 * It is bounded: when it is full, the payload that has waited longest for more is dropped, and
 * must then be transmitted from its start again.
 */
class harq_store
{
public:
    //! 64 MiB, which is about a thousand frames of 1024 bytes at rate 1/2.
    static constexpr size_t usual_max_llrs = size_t{1} << 24;
    static constexpr size_t max_payloads = 4096;

    explicit harq_store(size_t max_llrs = usual_max_llrs) : d_max_llrs(max_llrs) {}

    //! Returns the stored LLRs that this segment adds to. They are empty unless the segment is
    //! marked for combining, and an earlier one had the same number, address and code.
    soft_buffer held(unsigned address, const segment& part) const;
    //! Whether the segment adds to a payload that has been decoded already.
    bool was_received(unsigned address, const segment& part) const;

    //! Each replaces all that was known of the segment's payload.
    void keep(unsigned address, const segment& part, soft_buffer llrs);
    void mark_received(unsigned address, const segment& part);
    void forget(unsigned address, const segment& part);
    //! Forgets every payload of this address, or of all addresses if it is 0.
    void forget_all(unsigned address);

    size_t llrs() const { return d_llrs; }

private:
    using key = std::pair<unsigned, uint32_t>;
    struct entry {
        key name;
        segment part;
        soft_buffer llrs; //!< empty if the payload was received
    };
    using queue = std::list<entry>; //!< the oldest first

    const entry* find(unsigned address, const segment& part) const;
    void add(queue& to, entry fresh);
    void erase(key name);

    size_t d_max_llrs, d_llrs = 0;
    queue d_failed, d_received;
    std::map<key, queue::iterator> d_places;
};

} // namespace gr::beamlink::kernels
