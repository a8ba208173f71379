#include "air.h"

#include "kernels/require.h"
#include <gnuradio/beamlink/vector_form.h>

namespace gr::beamlink::soft_usrp
{
namespace
{

//! UHD makes devices from text alone, so they must look their air up.
struct {
    std::mutex mutex;
    std::weak_ptr<air> latest;
    uint64_t count = 0;
} registry;

} // namespace

radio::radio(size_t side, options chosen, air_clock clock, channel_model::sptr model,
             float sigma, uint64_t seed)
    : side(side), elements(side == 0 ? model->nt() : model->nr()), chosen(chosen), clock(clock),
      tx_chains(chosen, nominal_tx_gain_db, seed, 16 + side),
      rx_chains(chosen, nominal_rx_gain_db, seed, 18 + side),
      tx(chosen, kernels::splitmix(seed, 20 + side), tx_chains, counts),
      rx(chosen, clock, model, side == 0, sigma, seed, kernels::splitmix(seed, 22 + side),
         rx_chains, counts)
{
}

air::air(uint64_t number, channel_model::sptr model, double rate_hz, float sigma, uint64_t seed)
    : number(number), clock(rate_hz), d_model(std::move(model)), d_sigma(sigma), d_seed(seed)
{
}

air::sptr air::make(channel_model::sptr model, double rate_hz, std::optional<double> snr_db,
                    uint64_t seed)
{
    kernels::require(model != nullptr, "the software USRP needs a channel");
    kernels::require(rate_hz >= 1e3 && rate_hz <= 2e7,
                     "the software USRP runs at 1 kS/s to 20 MS/s");
    kernels::require(!snr_db || *snr_db >= -300, "snr_db must be a number from -300 up");
    vector_form();
    const float sigma = snr_db ? float(std::pow(10.0, -*snr_db / 20)) : 0.f;
    const std::lock_guard lock(registry.mutex);
    const sptr made(new air(++registry.count, std::move(model), rate_hz, sigma, seed));
    registry.latest = made;
    return made;
}

air::sptr air::current()
{
    const std::lock_guard lock(registry.mutex);
    return registry.latest.lock();
}

std::shared_ptr<radio> air::open(size_t side, options chosen)
{
    const auto made = std::make_shared<radio>(side, chosen, clock, d_model, d_sigma, d_seed);
    const std::lock_guard lock(mutex);
    return d_radios.at(side) = made;
}

double air::carrier_offset_hz(const radio& hearer) const
{
    const radio* sender = at(1 - hearer.side);
    if (!sender)
        return 0;
    const double ppm = sender->external_clock && hearer.external_clock ? 0 : 1e-6;
    return sender->tx_chains.frequency_hz() * (1 + ppm * sender->chosen.carrier_ppm) -
           hearer.rx_chains.frequency_hz() * (1 + ppm * hearer.chosen.carrier_ppm);
}

rx_scene air::scene_for(const radio& hearer) const
{
    const radio* sender = at(1 - hearer.side);
    const double offset = carrier_offset_hz(hearer) / clock.rate_hz();
    // Both directions must meet the channel at the same time, so both go by A's.
    return {sender && std::abs(offset) < 0.5 ? &sender->tx : nullptr, offset,
            at(0) ? at(0)->clock.offset() : 0};
}

} // namespace gr::beamlink::soft_usrp
