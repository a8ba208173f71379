#include "chains.h"

#include "kernels/hash.h"
#include <limits>
#include <random>

namespace gr::beamlink::soft_usrp
{
namespace
{

// These figures are assumed, and are large enough to break a host that ignores them.
constexpr double dc_db = -35, image_db = -30, max_deg_per_db = 1.5;
constexpr double wrong_port_db = -50, dead_db = -120, ppm_between_boards = 0.01;

double amplitude(double db) { return std::pow(10.0, db / 20); }
double draw(uint64_t key, uint64_t k) { return kernels::uniform(kernels::splitmix(key, k)); }

} // namespace

chains::chains(const options& chosen, bool transmit, const device_clock& clock, uint64_t seed,
               uint64_t identity)
    : d_chosen(chosen), d_transmit(transmit), d_clock(clock),
      d_shared_lo_key(std::random_device()())
{
    const model& device = chosen.device;
    // A device that cannot transmit keeps one unused chain.
    d_chains.resize(std::max<size_t>(
        chosen.boards * (transmit ? device.tx_channels : device.rx_channels), 1));
    if (chosen.phase_seed || device.repeats_phases)
        d_phase_key = kernels::splitmix(chosen.phase_seed.value_or(seed), identity);
    const uint64_t key = kernels::splitmix(seed, identity);
    for (size_t k = 0; k < d_chains.size(); k++) {
        chain& c = d_chains[k];
        c.error_db = chosen.gain_spread_db * (2 * draw(key, k) - 1);
        if (device.named()) {
            const uint64_t own = kernels::splitmix(key, 1000 + k);
            c.own_phase = 2 * M_PI * draw(own, 0);
            c.phase_per_db = max_deg_per_db * M_PI / 180 * (2 * draw(own, 1) - 1);
            c.dc = cf(std::polar(amplitude(dc_db), 2 * M_PI * draw(own, 2)));
            c.image = cf(std::polar(amplitude(image_db), 2 * M_PI * draw(own, 3)));
        }
        tune(k, 1e9, false);
    }
}

void chains::set_gain_db(size_t channel, double db, tick from)
{
    chain& c = d_chains.at(channel);
    c.earlier_gain_db = c.gain_db;
    c.gain_db = db;
    c.gain_from = from;
}

void chains::tune(size_t channel, double lo_hz, bool repeats)
{
    const model& device = d_chosen.device;
    const chain& tuned = d_chains.at(channel);
    const size_t lo = channel / device.chains_per_lo;
    const uint64_t fresh = std::random_device()();
    double cycles = draw(
        repeats && d_phase_key ? kernels::splitmix(*d_phase_key, uint64_t(lo_hz)) : fresh, lo);
    if (tuned.lo_source != "internal" || tuned.exports)
        cycles =
            draw(d_shared_lo_key, uint64_t(lo_hz)) + (device.halves_lo && fresh % 2 ? 0.5 : 0);
    for (size_t k = 0; k < d_chains.size(); k++)
        if (k / device.chains_per_lo == lo) {
            d_chains[k].lo_hz = lo_hz;
            d_chains[k].lo_phase = 2 * M_PI * cycles;
        }
}

void chains::set_lo_source(size_t channel, const std::string& source)
{
    const size_t sharing = d_chosen.device.chains_per_lo;
    for (size_t k = 0; k < d_chains.size(); k++)
        if (k / sharing == channel / sharing)
            d_chains[k].lo_source = source;
}

bool chains::has_lo(const chain& c) const
{
    if (c.lo_source != "external")
        return c.lo_source != "disabled";
    if (d_chosen.lo_input == "export")
        return d_chains[0].exports && (d_lo_output || !d_chosen.device.distributes_lo);
    return d_chosen.lo_input == "generator";
}

cf chains::gain(size_t port, tick time) const
{
    const size_t channel = d_ports[port];
    const chain& c = d_chains[channel];
    const model& device = d_chosen.device;
    const double db = (time < c.gain_from ? c.earlier_gain_db : c.gain_db) -
                      (d_transmit ? device.tx_gain : device.rx_gain).unit_db;
    const bool dead =
        (d_transmit ? d_chosen.dead_tx : d_chosen.dead_rx) == channel || !has_lo(c);
    const size_t board = channel * d_chosen.boards / d_chains.size();
    const double drift_hz =
        d_chosen.drift_deg_s / 360 * double(channel) +
        !d_boards_share_a_clock * 1e-6 * ppm_between_boards * board * c.lo_hz;
    const double drift = 2 * M_PI * std::fmod(drift_hz * double(time) / d_clock.rate_hz(), 1);
    return cf(std::polar(amplitude(db + c.error_db + dead * dead_db),
                         c.lo_phase + c.own_phase + c.phase_per_db * db + drift));
}

kernels::chain_response chains::response(size_t port, tick time) const
{
    const chain& c = d_chains[d_ports[port]];
    if (!lo_in_band())
        return {gain(port, time)};
    return {gain(port, time), c.image, c.dc};
}

float chains::coupling(size_t port) const
{
    const std::string& cabled = d_chosen.cabled;
    return cabled.empty() || cabled == d_chains[d_ports[port]].port ? 1
                                                                    : amplitude(wrong_port_db);
}

tick chains::next_change(tick time) const
{
    tick next = std::numeric_limits<tick>::max();
    for (size_t channel : d_ports)
        if (d_chains[channel].gain_from > time)
            next = std::min(next, d_chains[channel].gain_from);
    return next;
}

bool chains::lo_in_band() const
{
    return d_chosen.device.direct_conversion &&
           std::abs(first().shift_hz) < d_clock.rate_hz() / 2;
}

cf chains::restart_turn(tick time) const
{
    const double cycles =
        std::remainder(first().shift_hz / d_clock.rate_hz(), 1) * double(time);
    return cf(std::polar(1.0, (d_transmit ? -2 : 2) * M_PI * std::fmod(cycles, 1)));
}

} // namespace gr::beamlink::soft_usrp
