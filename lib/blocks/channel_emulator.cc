#include <gnuradio/beamlink/channel_emulator.h>

#include "kernels/channel/channel_swap.h"
#include "kernels/hash.h"
#include "kernels/channel/noise.h"
#include "kernels/channel/power_meter.h"
#include "kernels/channel/propagator.h"
#include "kernels/require.h"
#include "blocks/crew.h"
#include "blocks/link_block.h"
#include "blocks/noise_level.h"
#include <mutex>
#include <utility>

namespace gr::beamlink
{
namespace
{

using owned_propagator = std::unique_ptr<kernels::propagator>;

class channel_emulator_impl : public channel_emulator, public link_block
{
public:
    channel_emulator_impl(owned_propagator channel, const channel_model& model,
                          std::optional<double> snr_db, uint64_t seed, bool reverse,
                          bool vector_stream, const std::string& form)
        : gr::block("channel_emulator",
                    element_ports{channel->inputs(), vector_stream}.signature(),
                    element_ports{channel->outputs(), vector_stream}.signature()),
          d_nt(model.nt()), d_nr(model.nr()), d_reverse(reverse), d_form_asked(form),
          d_channel(std::move(channel)), d_memory(kernels::memory_of(model)),
          d_latency(model.latency_samples()), d_from{d_channel->inputs(), vector_stream},
          d_to{d_channel->outputs(), vector_stream}
    {
        set_snr_db(snr_db);
        const auto use =
            reverse ? kernels::purpose::reverse_noise : kernels::purpose::forward_noise;
        for (size_t m = 0; m < d_to.elements; m++)
            d_noise_keys.push_back(kernels::stream_key(seed, use, m));
    }

    void set_snr_db(std::optional<double> snr_db) override { d_sigma = noise_sigma(snr_db); }

    void set_signal_power(std::optional<double> power) override
    {
        kernels::require(!power || (*power >= 1e-30 && *power <= 1e30),
                         "the signal's power must be 1e-30 to 1e30");
        const std::lock_guard lock(d_mutex);
        d_meter = {};
        d_measures = !power;
        d_signal_power = power.value_or(0);
    }

    double signal_power() const override { return d_signal_power; }

    std::string form() const override
    {
        const std::lock_guard lock(d_mutex);
        return (d_next ? d_next : d_channel)->algorithm();
    }

    void set_channel(channel_model::sptr channel) override
    {
        kernels::require_elements(channel, d_nt, d_nr);
        const size_t memory = kernels::memory_of(*channel),
                     latency = channel->latency_samples();
        auto next =
            std::make_unique<kernels::propagator>(std::move(channel), d_reverse, d_form_asked);
        const std::lock_guard lock(d_mutex);
        d_next.swap(next);
        d_next_memory = memory;
        d_next_latency = latency;
        d_swap_waits = true;
    }

    void set_threads(long threads) override
    {
        d_threads = kernels::in_range("threads", threads, 1, 64);
    }

    //! GNU Radio sizes a buffer for its reader's decimation, just after this call. That is a
    //! block's only way to ask for larger input buffers, and the default size costs this block
    //! a third of its throughput.
    bool check_topology(int inputs, int outputs) override
    {
        set_relative_rate(1, std::max(min_output_buffer(0) - 1, 1L));
        return link_block::check_topology(inputs, outputs);
    }

    bool start() override
    {
        set_relative_rate(1, 1);
        if (const size_t size = std::min<size_t>(d_threads, d_to.elements); size > 1)
            d_crew = std::make_unique<crew>(size);
        return link_block::start();
    }

    bool stop() override
    {
        d_crew.reset();
        return link_block::stop();
    }

    void forecast(int, gr_vector_int& required) override
    {
        const bool has_work =
            d_emitted < d_computed || (d_channel->staged() > 0 && input_is_over());
        std::fill(required.begin(), required.end(), has_work ? 0 : 1);
    }

    int general_work(int room, gr_vector_int& available, gr_vector_const_void_star& in,
                     gr_vector_void_star& out) override
    {
        begin_input(available);
        const size_t held = d_channel->staged() + d_computed - d_emitted;
        size_t produced = 0;
        d_written.clear();
        while (produced < size_t(room) && (d_emitted < d_computed || compute_piece(in))) {
            const size_t n = std::min(room - produced, d_computed - d_emitted);
            kernels::row from[channel_model::max_elements];
            for (size_t m = 0; m < d_to.elements; m++)
                from[m] = d_channel->output()[m] + d_emitted;
            d_to.write(from, out, produced, n);
            if (!d_is_noisy)
                d_written.push_back({produced, n, d_piece_time + d_emitted});
            d_emitted += n;
            produced += n;
        }
        if (const float sigma = noise_level(); sigma > 0 && !d_written.empty())
            add_noise_in_place(out, sigma);
        end_input(held, d_latency);
        return int(produced);
    }

private:
    struct written {
        size_t item, samples;
        uint64_t time;
    };

    //! From this sample of a piece on, the noise has this standard deviation.
    struct noise_step {
        size_t offset;
        float sigma;
    };

    float noise_level() const { return d_sigma * float(std::sqrt(d_signal_power)); }

    //! Measures the staged input. There are no steps once the power is known.
    std::vector<noise_step> measure_power()
    {
        if (!d_measures)
            return {};
        const size_t n = d_channel->staged();
        std::vector<double> powers(n);
        for (size_t k = 0; k < d_from.elements; k++) {
            const kernels::row x = d_channel->input(k) - n;
            for (size_t i = 0; i < n; i++)
                powers[i] += std::norm(std::complex<double>(x.re[i], x.im[i]));
        }
        const std::lock_guard lock(d_mutex);
        std::vector<noise_step> steps{{0, noise_level()}};
        for (size_t i = 0; i < n && d_measures; i++)
            if (d_meter.add(powers[i])) {
                d_signal_power = d_meter.reading();
                d_measures = !d_meter.is_done();
                steps.push_back({i, noise_level()});
            }
        return steps;
    }

    //! The noise goes into a copy of each stretch, as add_noise() runs on past its end.
    void add_noise_in_steps(const std::vector<noise_step>& steps)
    {
        const kernels::planar copy(1, d_computed);
        for (size_t s = 0; s < steps.size(); s++) {
            const auto [offset, sigma] = steps[s];
            const size_t n = (s + 1 < steps.size() ? steps[s + 1].offset : d_computed) - offset;
            for (size_t m = 0; sigma > 0 && m < d_to.elements; m++) {
                const kernels::row y = d_channel->output()[m] + offset;
                std::copy_n(y.re, n, copy[0].re);
                std::copy_n(y.im, n, copy[0].im);
                kernels::add_noise(copy[0], sigma, d_noise_keys[m], d_piece_time + offset, n);
                std::copy_n(copy[0].re, n, y.re);
                std::copy_n(copy[0].im, n, y.im);
            }
        }
    }

    //! A piece is too short to be worth waking a thread, so they share a whole call's output.
    void add_noise_in_place(gr_vector_void_star& out, float sigma)
    {
        const gr_vector_const_void_star same(out.begin(), out.end());
        const size_t members = d_crew ? d_crew->size() : 1;
        const auto job = [&](size_t member) {
            constexpr size_t max_samples = 2048;
            const kernels::planar x(1, max_samples);
            const size_t first = member * d_to.elements / members;
            for (size_t m = first; m < (member + 1) * d_to.elements / members; m++)
                for (const written& part : d_written)
                    for (size_t i = 0; i < part.samples; i += max_samples) {
                        const size_t n = std::min(max_samples, part.samples - i);
                        d_to.read(same, m, part.item + i, x[0], n);
                        kernels::add_noise(x[0], sigma, d_noise_keys[m], part.time + i, n);
                        d_to.write(x[0], out, m, part.item + i, n);
                    }
        };
        d_crew ? d_crew->run(job) : job(0);
    }

    //! Hands the time and the recent input on to the channel that waits. Nothing is staged.
    void swap_channel()
    {
        owned_propagator old;
        const std::lock_guard lock(d_mutex);
        d_next->seek(d_channel->time());
        const size_t kept = std::min(d_memory, d_next_memory);
        for (size_t k = 0; k < d_from.elements; k++) {
            const kernels::row from = d_channel->input(k) - kept, to = d_next->input(k) - kept;
            std::copy_n(from.re, kept, to.re);
            std::copy_n(from.im, kept, to.im);
        }
        old = std::exchange(d_channel, std::move(d_next));
        d_memory = d_next_memory;
        d_latency = d_next_latency;
        d_swap_waits = false;
    }

    //! Stages input until the piece should run; false if more must come first.
    bool fill_piece(const gr_vector_const_void_star& in)
    {
        while (!d_channel->ready()) {
            const stretch next = next_stretch();
            const size_t staged = d_channel->staged();
            if (staged > 0 && d_frame_open && !next.inside_frame)
                return true;
            if (next.samples == 0)
                return staged > 0 && input_is_over();
            if (staged > 0 &&
                (next.time != d_channel->time() + staged || next.framed != d_frame_open))
                return true;
            if (staged == 0 && d_swap_waits && !next.inside_frame)
                swap_channel();
            if (staged == 0)
                d_channel->seek(next.time);
            const size_t n = std::min(next.samples, d_channel->room());
            kernels::row to[channel_model::max_elements];
            for (size_t k = 0; k < d_from.elements; k++)
                to[k] = d_channel->input(k);
            d_from.read(in, taken(), to, n);
            d_channel->commit(n);
            d_frame_open = next.framed;
            take(n);
        }
        return true;
    }

    bool compute_piece(const gr_vector_const_void_star& in)
    {
        if (!fill_piece(in))
            return false;
        const uint64_t time = d_piece_time = d_channel->time();
        const std::vector<noise_step> steps = measure_power();
        d_is_noisy = !d_crew || !steps.empty();
        d_computed = d_channel->run();
        d_emitted = 0;
        if (!steps.empty()) {
            add_noise_in_steps(steps);
            return true;
        }
        const float sigma = noise_level();
        for (size_t m = 0; d_is_noisy && sigma > 0 && m < d_to.elements; m++)
            kernels::add_noise(d_channel->output()[m], sigma, d_noise_keys[m], time,
                               d_computed);
        return true;
    }

    const size_t d_nt, d_nr;
    const bool d_reverse;
    const std::string d_form_asked;
    mutable std::mutex d_mutex; //!< over d_next and d_meter, and over a change of d_channel
    owned_propagator d_channel, d_next;
    size_t d_memory, d_latency, d_next_memory = 0, d_next_latency = 0;
    std::atomic<bool> d_swap_waits{false};
    element_ports d_from, d_to;
    std::atomic<float> d_sigma; //!< for a signal of unit power
    std::atomic<double> d_signal_power{1};
    std::atomic<bool> d_measures{false};
    kernels::power_meter d_meter;
    std::vector<uint64_t> d_noise_keys;
    bool d_frame_open = false; //!< the staged samples belong to a frame
    size_t d_computed = 0, d_emitted = 0;
    uint64_t d_piece_time = 0;
    bool d_is_noisy = true;         //!< the piece has its noise already
    std::vector<written> d_written; //!< in this call, with no noise yet
    std::atomic<size_t> d_threads{1};
    std::unique_ptr<crew> d_crew;
};

} // namespace

channel_emulator::sptr channel_emulator::make(channel_model::sptr channel,
                                              std::optional<double> snr_db, uint64_t seed,
                                              bool reverse, bool vector_stream,
                                              const std::string& form)
{
    auto propagator = std::make_unique<kernels::propagator>(channel, reverse, form);
    return gnuradio::make_block_sptr<channel_emulator_impl>(
        std::move(propagator), *channel, snr_db, seed, reverse, vector_stream, form);
}

} // namespace gr::beamlink
