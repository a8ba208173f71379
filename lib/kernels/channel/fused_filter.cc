#include "kernels/channel/fused_filter.h"

#include "kernels/channel/channel_swap.h"
#include "kernels/channel/noise.h"
#include "kernels/hash.h"
#include "kernels/phy/chains.h"
#include "kernels/simd/streams.h"
#include <cstring>
#include <limits>
#include <map>
#include <tuple>

namespace gr::beamlink::kernels
{
namespace
{

constexpr size_t piece = 1024;
constexpr int64_t long_ago = std::numeric_limits<int64_t>::min() / 2;

float norm_of(const std::vector<cf>& weights)
{
    double power = 0;
    for (cf w : weights)
        power += std::norm(std::complex<double>(w));
    return float(std::sqrt(power));
}

void clear(row x, size_t n)
{
    std::fill_n(x.re, n, 0.f);
    std::fill_n(x.im, n, 0.f);
}

//! out[i] += (near + (far - near) slope (offset + i)) in[i], for exactly n samples.
void add_tap(row in, row out, cf near, cf far, float slope, int offset, int n)
{
    const cf change = far - near;
    for (int i = 0; i < n; i++) {
        const cf tap = near + change * (slope * float(offset + i));
        const float re = in.re[i], im = in.im[i];
        out.re[i] += tap.real() * re - tap.imag() * im;
        out.im[i] += tap.real() * im + tap.imag() * re;
    }
}

} // namespace

fused_filter::fused_filter(channel_model::sptr model, bool reverse, uint64_t noise_key,
                           std::vector<cf> tx_weights, std::vector<cf> rx_weights,
                           size_t streams, size_t chains)
    : d_reverse(reverse), d_noise_key(noise_key), d_streams(streams), d_chains(chains),
      d_output(2 * chains, piece), d_rx_weights(std::move(rx_weights)),
      d_rx_norm(norm_of(d_rx_weights))
{
    require(model != nullptr, "the block needs a channel");
    const size_t tx_elements = reverse ? model->nr() : model->nt();
    const size_t rx_elements = reverse ? model->nt() : model->nr();
    if (tx_weights.size() != tx_elements || d_rx_weights.size() != rx_elements)
        throw std::invalid_argument("got " + std::to_string(tx_weights.size()) +
                                    " tx_weights and " + std::to_string(d_rx_weights.size()) +
                                    " rx_weights for " + std::to_string(tx_elements) +
                                    " elements that transmit and " +
                                    std::to_string(rx_elements) + " that receive");
    in_range("chains", long(chains), 1, long(rx_elements));
    d_tx_elements = tx_elements;
    d_bursts.push_back({long_ago, std::move(tx_weights)});
    set_channel(std::move(model));
}

void fused_filter::set_weights(const std::vector<cf>& tx_weights,
                               const std::vector<cf>& rx_weights)
{
    // The last streams cost nothing while their weights are all zero.
    const auto last =
        std::find_if(tx_weights.rbegin(), tx_weights.rend() - 1, [](cf w) { return w != 0.f; });
    const size_t streams = size_t(tx_weights.rend() - last - 1) / d_tx_elements + 1;
    const auto end = tx_weights.begin() + streams * d_tx_elements;
    if (const auto& now = d_bursts.back().weights;
        !std::equal(tx_weights.begin(), end, now.begin(), now.end()))
        d_bursts.push_back({d_place, {tx_weights.begin(), end}});
    if (rx_weights != d_rx_weights) {
        d_rx_weights = rx_weights;
        d_rx_norm = norm_of(rx_weights);
        d_from_paths.clear();
        forget_taps();
    }
}

void fused_filter::set_channel(channel_model::sptr model)
{
    const size_t memory = memory_of(*model), kept = std::min(memory, d_memory);
    auto history = std::make_unique<planar>(d_streams, 2 * memory + piece);
    for (size_t s = 0; kept > 0 && s < d_streams; s++) {
        const row from = head(s) - kept, to = (*history)[s] + (memory - kept);
        std::copy_n(from.re, kept, to.re);
        std::copy_n(from.im, kept, to.im);
    }
    d_history = std::move(history);
    d_position = d_memory = memory;
    d_model = std::move(model);
    d_interval.reset();
    d_phasors = {};
}

void fused_filter::run(const cf* const* in, cf* const* out, size_t n, uint64_t time,
                       float sigma)
{
    seek(time);
    for (size_t done = 0; n > 0;) {
        if (!d_interval || d_time < d_interval->begin || d_time >= d_interval->end)
            enter_interval();
        while (d_bursts.size() > 1 && d_bursts[1].begin + int64_t(d_memory) <= d_place)
            d_bursts.pop_front();

        size_t count = size_t(std::min<uint64_t>(std::min(n, piece), d_interval->end - d_time));
        const bool echoes = d_bursts.size() > 1;
        if (echoes)
            count =
                std::min(count, size_t(d_bursts.back().begin + int64_t(d_memory) - d_place));
        for (size_t s = 0; s < d_streams; s++)
            split(in[s] + done, 1, head(s), count);
        if (echoes)
            filter_echoes(count);
        else
            filter_settled(count);
        // Several chains have elements of their own, and weights of unit norm.
        for (size_t c = 0; c < d_chains; c++) {
            if (sigma > 0)
                add_noise(d_output[c], sigma * (d_chains > 1 ? 1 : d_rx_norm),
                          c ? splitmix(d_noise_key, c) : d_noise_key, d_time, count);
            join(d_output[c], out[c] + done, 1, count);
        }

        advance(count);
        d_time += count;
        done += count;
        n -= count;
    }
}

void fused_filter::seek(uint64_t time)
{
    size_t silence =
        time < d_time ? d_memory : size_t(std::min<uint64_t>(time - d_time, d_memory));
    while (silence > 0) {
        const size_t n = std::min(silence, piece);
        for (size_t s = 0; s < d_streams; s++)
            clear(head(s), n);
        advance(n);
        silence -= n;
    }
    d_time = time;
}

void fused_filter::advance(size_t n)
{
    d_place += int64_t(n);
    d_position += n;
    if (d_position <= 2 * d_memory)
        return;
    for (size_t s = 0; s < d_streams; s++)
        for (float* part : {(*d_history)[s].re, (*d_history)[s].im})
            std::memmove(part, part + d_position - d_memory, d_memory * sizeof(float));
    d_position = d_memory;
}

void fused_filter::enter_interval()
{
    const auto span = d_model->interval_at(d_time);
    if (!d_interval || d_interval->step != span.step)
        enter_step(span.step);
    d_interval = span;
    std::tie(d_gains[0], d_gains[1]) = d_model->gains_over(span, d_phasors);
    d_slope = d_gains[0] == d_gains[1] ? 0.f : 1.f / float(span.end - span.begin);
    forget_taps();
}

void fused_filter::enter_step(size_t step)
{
    const std::vector<path>& paths = d_model->steps()[step].paths;
    std::map<double, std::vector<size_t>> by_delay;
    for (size_t l = 0; l < paths.size(); l++)
        by_delay[paths[l].delay_samples].push_back(l);

    d_clusters.clear();
    d_delays.clear();
    for (auto& [delay, members] : by_delay) {
        const delay_filter filter = design_delay(delay);
        for (size_t i = 0; i < filter.taps.size(); i++)
            d_delays.push_back(filter.first + i);
        d_clusters.push_back({filter, 0, std::move(members)});
    }
    std::sort(d_delays.begin(), d_delays.end());
    d_delays.erase(std::unique(d_delays.begin(), d_delays.end()), d_delays.end());
    for (cluster& c : d_clusters)
        c.first_tap = std::lower_bound(d_delays.begin(), d_delays.end(), c.filter.first) -
                      d_delays.begin();

    d_from_paths.clear();
    for (tx_burst& burst : d_bursts)
        burst.onto_paths.clear();
}

fused_filter::couplings fused_filter::couple(const std::vector<cf>& weights, bool is_rx) const
{
    std::vector<cf> used = weights;
    if (is_rx && d_chains > 1)
        normalise_runs(used, d_chains);
    couplings result;
    for (size_t i = 0; i < (is_rx ? d_chains : used.size() / d_tx_elements); i++) {
        const auto [first, count] = is_rx ? run_of(i, d_chains, used.size())
                                          : std::pair(i * d_tx_elements, d_tx_elements);
        for (const path& p : d_model->steps()[d_interval->step].paths) {
            const cf* response =
                (is_rx != d_reverse ? p.rx : p.tx).data() + (is_rx ? first : 0);
            cf sum = 0;
            for (size_t k = 0; k < count; k++)
                sum += response[k] * (is_rx ? std::conj(used[first + k]) : used[first + k]);
            result.push_back(sum);
        }
    }
    return result;
}

void fused_filter::forget_taps()
{
    for (tx_burst& burst : d_bursts)
        burst.taps[0].clear();
}

void fused_filter::find_taps(tx_burst& burst)
{
    if (!burst.taps[0].empty())
        return;
    if (d_from_paths.empty())
        d_from_paths = couple(d_rx_weights, true);
    if (burst.onto_paths.empty())
        burst.onto_paths = couple(burst.weights, false);
    const size_t streams = streams_of(burst), paths = d_gains[0].size();
    for (size_t end = 0; end < 2; end++) {
        burst.taps[end].assign(d_chains * streams * d_delays.size(), 0);
        for (size_t pair = 0; pair < d_chains * streams; pair++) {
            const auto* from = d_from_paths.data() + pair / streams * paths;
            const auto* onto = burst.onto_paths.data() + pair % streams * paths;
            cf* const taps = burst.taps[end].data() + pair * d_delays.size();
            for (const cluster& c : d_clusters) {
                std::complex<double> sum = 0;
                for (size_t l : c.paths)
                    sum += d_gains[end][l] * from[l] * onto[l];
                for (size_t i = 0; i < c.filter.taps.size(); i++)
                    taps[c.first_tap + i] += cf(sum) * c.filter.taps[i];
            }
        }
    }
}

void fused_filter::filter_settled(size_t n)
{
    tx_burst& burst = d_bursts.back();
    find_taps(burst);
    d_delayed.clear();
    for (size_t s = 0; s < streams_of(burst); s++)
        for (size_t delay : d_delays)
            d_delayed.push_back(head(s) - delay);
    for (size_t end = 0; end <= size_t(d_slope != 0); end++)
        mix(d_delayed.data(), d_delayed.size(), burst.taps[end].data(),
            d_output.data() + end * d_chains, d_chains, n);
    for (size_t c = 0; d_slope != 0 && c < d_chains; c++)
        crossfade(d_output[c], d_output[d_chains + c], d_slope, d_time - d_interval->begin, n);
}

// Each tap of each burst reaches only the output that its own samples are delayed into.
void fused_filter::filter_echoes(size_t n)
{
    for (size_t c = 0; c < d_chains; c++)
        clear(d_output[c], n);
    const int64_t offset = d_slope > 0 ? int64_t(d_time - d_interval->begin) : 0;
    for (size_t s = 0; s < d_bursts.size(); s++) {
        tx_burst& burst = d_bursts[s];
        const int64_t begin = burst.begin - d_place;
        const int64_t end =
            s + 1 < d_bursts.size() ? d_bursts[s + 1].begin - d_place : int64_t(n);
        const size_t shortest = size_t(std::max<int64_t>(1 - end, 0));
        for (auto at = std::lower_bound(d_delays.begin(), d_delays.end(), shortest);
             at != d_delays.end() && begin + int64_t(*at) < int64_t(n); ++at) {
            find_taps(burst);
            const int64_t delay = int64_t(*at), first = std::max<int64_t>(begin + delay, 0);
            const size_t streams = streams_of(burst);
            for (size_t pair = 0; pair < d_chains * streams; pair++) {
                const size_t tap = pair * d_delays.size() + size_t(at - d_delays.begin());
                add_tap(head(pair % streams) + (first - delay),
                        d_output[pair / streams] + first, burst.taps[0][tap],
                        burst.taps[1][tap], d_slope, int(offset + first),
                        int(std::min(end + delay, int64_t(n)) - first));
            }
        }
    }
}

} // namespace gr::beamlink::kernels
