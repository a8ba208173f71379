#pragma once

#include "kernels/hash.h"
#include "options.h"

namespace gr::beamlink::soft_usrp
{

//! Follows a rule from burst to burst.
class fault
{
public:
    fault(fault_rule rule, uint64_t key) : d_rule(rule), d_key(key) {}

    bool strikes_next()
    {
        d_bursts++;
        return (d_rule.every && d_bursts % d_rule.every == 0) ||
               kernels::uniform(kernels::splitmix(d_key, d_bursts)) < d_rule.probability;
    }

private:
    fault_rule d_rule;
    uint64_t d_key, d_bursts = 0;
};

//! What truly happened in a device, injected or not.
struct counters {
    uint64_t bursts = 0, late_bursts = 0, underflows = 0, overflows = 0;
    uint64_t clipped_tx_samples = 0, clipped_rx_samples = 0;
};

} // namespace gr::beamlink::soft_usrp
