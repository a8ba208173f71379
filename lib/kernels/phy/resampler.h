#pragma once

#include "kernels/phy/slot_grid.h"
#include "kernels/simd/planar.h"
#include <cstdint>

namespace gr::beamlink::kernels
{

/*!
 * Filters element streams at the instants at + i step, where step is close to a `stride` of 1
 * or 2.
 *
 * It works in chunks that count from the window's start, and holds the filter's fraction of a
 * sample through each. At 100 ppm that errs by 0.013 samples at most.
 */
class resampler
{
public:
    static constexpr size_t chunk = 128;
    static constexpr size_t phases = 128;

    //! `pulse` is the RRC at 1 / phases of a sample, over an even count of whole samples.
    resampler(size_t elements, size_t stride, std::vector<float> pulse);

    //! The CFO, in cycles an input sample, is removed first.
    void open(double at, double step, uint64_t outputs, double cfo = 0);
    //! After open(): the window has one output, the sum of conj(w[k]) x[k]. Several vectors
    //! hold for a slot each. One alone is applied before the filter, which then runs
    //! once.
    void combine(std::vector<cf> weights, const slot_grid& slots);
    bool is_open() const { return d_done < d_outputs; }
    void close() { d_outputs = d_done; }
    uint64_t outputs() const { return d_outputs; }
    //! Where in the window, or outside it, an input sample falls.
    double place_of(uint64_t time) const { return (double(time) - d_at) / d_step; }
    uint64_t outputs_done() const { return d_done; }

    //! The time of the first sample that the next chunk reads.
    int64_t earliest() const { return d_first; }
    //! The next chunk lacks missing() samples, from the time wanted() on.
    int64_t wanted() const { return d_first + int64_t(d_held); }
    size_t missing() const { return d_needs - d_held; }
    row input(size_t element) const { return d_input[element] + d_held; }
    const planar& inputs() const { return d_input; }
    size_t held() const { return d_held; }
    void commit(size_t n) { d_held += n; }
    void add_silence(size_t n);

    //! With nothing missing: computes the chunk into output(), and returns its length.
    size_t run();
    const planar& output() const { return d_output; }

private:
    void position_next_chunk();
    void choose_taps();
    void filter(row x, cf phasor, row out, size_t n);
    void combine_slots(size_t n);

    size_t d_stride, d_half, d_needs;
    std::vector<float> d_pulse;
    planar d_input, d_turns, d_turned, d_strands, d_output, d_sums;
    std::vector<cf> d_weights;
    slot_grid d_slots{};
    std::vector<float> d_taps;
    std::vector<ptrdiff_t> d_places; //!< of the taps, which leave out zeros
    double d_at = 0, d_step = 1, d_cfo = 0;
    uint64_t d_outputs = 0, d_done = 0;
    int64_t d_first = 0; //!< the time of d_input's first sample
    size_t d_held = 0, d_phase = 0, d_taps_phase = phases;
};

} // namespace gr::beamlink::kernels
