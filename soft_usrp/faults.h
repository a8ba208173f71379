#pragma once

#include "kernels/hash.h"
#include "options.h"
#include <cmath>

namespace gr::beamlink::soft_usrp
{

//! Decides, burst by burst, whether an injected fault strikes.
class fault
{
public:
    fault(fault_rule rule, uint64_t key) : d_rule(rule), d_key(key) {}

    bool strikes_next(double time_s)
    {
        if (d_bursts++ == 0)
            d_due_s = time_s + d_rule.period_s;
        const bool due = d_rule.period_s > 0 && time_s >= d_due_s;
        if (due)
            d_due_s += d_rule.period_s * (1 + std::floor((time_s - d_due_s) / d_rule.period_s));
        return due || (d_rule.every && d_bursts % d_rule.every == 0) ||
               kernels::uniform(kernels::splitmix(d_key, d_bursts)) < d_rule.probability;
    }

private:
    fault_rule d_rule;
    uint64_t d_key, d_bursts = 0;
    double d_due_s = 0;
};

//! What truly happened in a device, injected or not.
struct counters {
    uint64_t bursts = 0, late_bursts = 0, late_packets = 0, underflows = 0, overflows = 0;
    uint64_t late_gpio = 0;
    uint64_t clipped_tx_samples = 0, clipped_rx_samples = 0;
};

} // namespace gr::beamlink::soft_usrp
