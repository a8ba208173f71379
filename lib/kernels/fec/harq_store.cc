#include "kernels/fec/harq_store.h"

namespace gr::beamlink::kernels
{

const harq_store::entry* harq_store::find(unsigned address, const segment& part) const
{
    const auto place = d_places.find({address, part.sequence});
    if (!part.combines || place == d_places.end())
        return nullptr;
    const segment& known = place->second->part;
    const bool is_same = known.payload_bytes == part.payload_bytes &&
                         known.starts_packet == part.starts_packet &&
                         known.ends_packet == part.ends_packet &&
                         known.range.graph == part.range.graph;
    return is_same ? &*place->second : nullptr;
}

soft_buffer harq_store::held(unsigned address, const segment& part) const
{
    const entry* known = find(address, part);
    return known ? known->llrs : soft_buffer();
}

bool harq_store::was_received(unsigned address, const segment& part) const
{
    const entry* known = find(address, part);
    return known && known->llrs.codewords.empty();
}

void harq_store::keep(unsigned address, const segment& part, soft_buffer llrs)
{
    add(d_failed, {{address, part.sequence}, part, std::move(llrs)});
}

void harq_store::mark_received(unsigned address, const segment& part)
{
    add(d_received, {{address, part.sequence}, part, {}});
}

void harq_store::forget(unsigned address, const segment& part)
{
    erase({address, part.sequence});
}

void harq_store::forget_all(unsigned address)
{
    for (auto place = d_places.begin(); place != d_places.end();)
        if (const key name = (place++)->first; !address || name.first == address)
            erase(name);
}

void harq_store::add(queue& to, entry fresh)
{
    const key name = fresh.name;
    erase(name);
    d_llrs += fresh.llrs.size();
    d_places[name] = to.insert(to.end(), std::move(fresh));
    while (to.size() > max_payloads || d_llrs > d_max_llrs)
        erase(to.front().name);
}

void harq_store::erase(key name)
{
    if (const auto place = d_places.extract(name)) {
        const queue::iterator known = place.mapped();
        d_llrs -= known->llrs.size();
        (known->llrs.codewords.empty() ? d_received : d_failed).erase(known);
    }
}

} // namespace gr::beamlink::kernels
