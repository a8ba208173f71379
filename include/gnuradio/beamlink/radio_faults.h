#pragma once

#include <complex>
#include <cstdint>
#include <vector>

namespace gr::beamlink
{

//! The impairments of an emulated radio's TX side or RX side. Times are in samples.
struct radio_faults {
    std::vector<std::complex<float>> chain_gains; //!< one for each element
    double clock_offset = 0;                      //!< the radio's time when the true time is 0
    double clock_error = 0;                       //!< its clock runs 1 + this times as fast
    double frequency = 0;          //!< its carrier is this high, in cycles a sample
    double phase_noise = 0;        //!< its phase walks by this many radians RMS a sample
    std::complex<float> image = 0; //!< IQ imbalance: x becomes x + image conj(x)
    std::complex<float> dc = 0;
    float clip = 0;          //!< the TX side's largest amplitude; 0 for no limit
    uint64_t turnaround = 0; //!< RX is muted for this long after the same radio has transmitted
    uint64_t seed = 0;
};

} // namespace gr::beamlink
