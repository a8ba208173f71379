#include "air.h"

#include "channel_image.h"
#include "kernels/require.h"
#include <gnuradio/beamlink/vector_form.h>
#include <numeric>

namespace gr::beamlink::soft_usrp
{

//! The start of shared memory. Each side's radiation and steering follow, then the scene's
//! image.
struct alignas(64) air::header {
    static constexpr uint64_t this_layout = 0x6265616d'00000004;

    std::atomic<uint64_t> layout; //!< 0 until the rest is written
    air_clock clock;
    uint64_t ring_samples, image_offset, image_bytes;
    beacon beacons[max_sides];
};

namespace
{

// A host reserves all of its ring, but an air of one process pays only for what it touches.
constexpr double shared_ring_s = 1.25, min_ring_s = 0.1, own_ring_s = 125;
constexpr double max_ring_samples = 1 << 24, min_ring_samples = 1 << 18;

//! UHD makes devices from their arguments alone, so they look their medium up here.
struct {
    std::mutex mutex;
    std::map<std::string, std::weak_ptr<air>> by_name;
    std::atomic<uint64_t> count{0};
} registry;

std::vector<size_t> far_sides_of(const scene& whole, size_t side)
{
    std::vector<size_t> sides(side == 0 ? whole.links.size() : 1);
    std::iota(sides.begin(), sides.end(), side == 0 ? 1 : 0);
    return sides;
}

//! Where a side's radiation begins.
size_t radiation_offset(const scene& whole, size_t ring, size_t side)
{
    size_t offset = 0;
    for (size_t each = 0; each < side; each++)
        offset += radiation::bytes(whole.elements(each), ring);
    return offset;
}

size_t steering_offset(const scene& whole, size_t ring, size_t side)
{
    size_t offset = radiation_offset(whole, ring, whole.sides());
    for (size_t each = 0; each < side; each++)
        offset += steering::bytes(whole.elements(each));
    return offset;
}

} // namespace

std::string serial_of(size_t side)
{
    return side == 0 ? "a" : side == 1 ? "b" : "b" + std::to_string(side);
}

radio::radio(air& medium, size_t side, options given)
    : medium(medium), side(side), elements(medium.elements(side)),
      far_sides(far_sides_of(medium.whole, side)), chosen(std::move(given)),
      clock(medium.clock, medium.beacon_of(side).clock_offset),
      clock_source(chosen.clock_source), commands(chosen.device), gpio(chosen.device),
      tx_chains(chosen, true, clock, medium.whole.seed_of(side), role(16)),
      rx_chains(chosen, false, clock, medium.whole.seed_of(side), role(18)),
      tx(chosen, clock, kernels::splitmix(medium.whole.seed_of(side), role(20)),
         medium.radiation_of(side), elements, tx_chains, counts),
      rx(chosen, clock, medium.whole, side,
         kernels::splitmix(medium.whole.seed_of(side), role(22)), far_ends(),
         medium.steering_of(side), tx.leaked, rx_chains, counts)
{
    medium.steering_of(side).switch_on();
    set_time_source(chosen.time_source);
    publish();
}

std::vector<far_end> radio::far_ends() const
{
    std::vector<far_end> ends;
    for (size_t far : far_sides) {
        const user_link& link = medium.whole.links[std::max(side, far) - 1];
        ends.push_back({link.model, side == 0 ? link.uplink_gain : 1, medium.radiation_of(far),
                        medium.steering_of(far)});
    }
    return ends;
}

double radio::ppm() const
{
    return chosen.device.named() && clock_source == "external" ? 0 : chosen.carrier_ppm;
}

void radio::set_rate(double rate_hz)
{
    clock.set_rate(rate_hz, chosen.device.named() ? ppm() : 0);
}

void radio::set_clock_source(const std::string& source)
{
    clock_source = source;
    if (chosen.device.coupled_sources && source == "internal")
        time_source = source;
    follow_sources();
}

void radio::set_time_source(const std::string& source)
{
    time_source = source;
    if (chosen.device.coupled_sources && source == "external")
        clock_source = source;
    follow_sources();
}

void radio::follow_sources()
{
    set_rate(clock.rate_hz());
    for (chains* set : {&tx_chains, &rx_chains})
        set->set_boards_share_a_clock(clock_source == "external");
    if (time_source == "internal")
        clock.use_own_pps(side == 0 ? 0.3 : 0.7);
    else if (time_source == "external" && chosen.missing != "pps")
        clock.use_shared_pps();
    else
        clock.use_no_pps();
}

void radio::tune(chains& set, size_t channel, double lo_hz)
{
    set.tune(channel, lo_hz, command_s && (!chosen.device.named() || clock.was_set_on_pps()));
}

command_queue::outcome radio::command(bool reads)
{
    // The queue keeps to the count of samples, which goes on when the time is set.
    const double offset_s = double(clock.offset()) / clock.rate_hz();
    const double now_s = clock.now_s() - offset_s,
                 due_s = command_s ? *command_s - offset_s : 0;
    const auto sent = reads ? commands.read(now_s, due_s) : commands.write(now_s, due_s);
    return {sent.runs_s + offset_s, sent.host_free_s + offset_s};
}

double radio::write_pins()
{
    const auto sent = command();
    gpio.latch(sent.runs_s);
    counts.late_gpio += command_s && sent.runs_s > *command_s + 1e-9;
    medium.steering_of(side).unsettle(air_time(sent.runs_s));
    return sent.host_free_s;
}

tick radio::air_time(double device_time_s)
{
    return std::llround((device_time_s * clock.rate_hz() - double(clock.offset())) *
                        clock.step());
}

double radio::set_gain_db(chains& set, size_t channel, double db)
{
    const double now_s = clock.now_s(), latency_s = chosen.device.latency_s;
    const auto sent = chosen.device.timed_gain
                          ? command()
                          : command_queue::outcome{now_s + latency_s, now_s + 2 * latency_s};
    // Transmitted samples are computed when the host hands them over, so a TX gain applies at
    // once.
    const tick from = std::llround(sent.runs_s * clock.rate_hz()) - clock.offset();
    set.set_gain_db(channel, db, &set == &tx_chains ? 0 : from);
    return sent.host_free_s;
}

void radio::publish()
{
    beacon& own = medium.beacon_of(side);
    own.external_clock = clock_source == "external";
    own.tx_frequency_hz = tx_chains.frequency_hz() + chosen.converter_hz;
    own.carrier_ppm = ppm();
    own.buffer = tick(double(rx.buffer.held) * clock.step());
    own.switched_on = true;
}

double radio::carrier_offset_hz(size_t far_side) const
{
    const beacon& far = medium.beacon_of(far_side);
    if (!far.switched_on)
        return 0;
    const double unit = far.external_clock && clock_source == "external" ? 0 : 1e-6;
    return far.tx_frequency_hz * (1 + unit * far.carrier_ppm) -
           (rx_chains.frequency_hz() + chosen.converter_hz) * (1 + unit * ppm());
}

rx_scene radio::scene()
{
    clock.offset();
    // Both directions must see the channel at the same time, so both use A's clock.
    rx_scene now{{}, medium.beacon_of(0).clock_offset};
    for (size_t i = 0; i < far_sides.size(); i++)
        now.carrier_offsets[i] = carrier_offset_hz(far_sides[i]) / clock.samples().rate_hz();
    return now;
}

air::air(shared_memory::uptr memory, scene whole)
    : number(++registry.count), whole(std::move(whole)),
      clock(reinterpret_cast<header*>(memory->data())->clock), d_memory(std::move(memory))
{
    vector_form();
}

air::sptr air::make(const scene& whole, double rate_hz, const std::string& name)
{
    kernels::in_range("the number of users", long(whole.links.size()), 1, max_sides - 1);
    for (const user_link& link : whole.links) {
        kernels::require(link.model != nullptr, "the software USRP needs a channel");
        kernels::require(link.model->nt() == whole.elements(0),
                         "all users' channels must start at one array");
    }
    for (const interferer& each : whole.interferers)
        kernels::require(each.side < whole.sides() &&
                             each.response.size() == whole.elements(each.side),
                         "an interferer's response is a number for each element");
    kernels::require(rate_hz >= 1e3 && rate_hz <= 2e7,
                     "the software USRP runs at 1 kS/s to 20 MS/s, which is twice --rate; give "
                     "one such as 1M, as the default is 1.76 G");
    const std::string image = name.empty() ? "" : image_of(whole);

    shared_memory::uptr memory;
    size_t ring = 0, image_offset = 0;
    for (double seconds = name.empty() ? own_ring_s : shared_ring_s; !memory; seconds /= 2) {
        if (seconds < min_ring_s)
            throw std::runtime_error("/dev/shm has no room for the software USRP's " +
                                     std::to_string((image_offset + image.size()) >> 20) +
                                     " MB; make it larger, or lower the rate");
        ring = size_t(std::clamp(seconds * rate_hz, min_ring_samples, max_ring_samples));
        image_offset = sizeof(header) + steering_offset(whole, ring, whole.sides());
        memory = name.empty() ? shared_memory::anonymous(image_offset)
                              : shared_memory::host(name, image_offset + image.size());
    }
    image.copy(memory->data() + image_offset, image.size());
    auto* head = new (memory->data())
        header{0, air_clock(rate_hz), ring, image_offset, image.size(), {}};
    head->layout = header::this_layout;

    const sptr made(new air(std::move(memory), whole));
    const std::lock_guard lock(registry.mutex);
    registry.by_name[name] = made;
    return made;
}

air::sptr air::find(const std::string& name)
{
    const std::lock_guard lock(registry.mutex);
    const sptr known = registry.by_name[name].lock();
    if (name.empty() || (known && known->hosted()))
        return known;
    auto memory = shared_memory::join(name);
    if (!memory || memory->size() < sizeof(header))
        return nullptr;
    const auto& head = *reinterpret_cast<header*>(memory->data());
    if (head.layout == 0)
        return nullptr;
    if (head.layout != header::this_layout ||
        head.image_offset + head.image_bytes != memory->size())
        throw std::runtime_error("the emulator with --air " + name +
                                 " is of another beamlink version");
    auto whole = scene_from({memory->data() + head.image_offset, head.image_bytes});
    const sptr joined(new air(std::move(memory), std::move(whole)));
    registry.by_name[name] = joined;
    return joined;
}

std::shared_ptr<radio> air::open(size_t side, options chosen)
{
    if (!d_memory->claim(side))
        throw std::runtime_error("another process has it open");
    const std::lock_guard lock(d_mutex);
    return d_radios.at(side) = std::make_shared<radio>(*this, side, chosen);
}

std::shared_ptr<radio> air::at(size_t side)
{
    const std::lock_guard lock(d_mutex);
    return d_radios.at(side);
}

air::header& air::head() const { return *reinterpret_cast<header*>(d_memory->data()); }
beacon& air::beacon_of(size_t side) const { return head().beacons[side]; }
bool air::hosted() const { return d_memory->hosted(); }

radiation air::radiation_of(size_t side) const
{
    const size_t ring = head().ring_samples;
    return {d_memory->data() + sizeof(header) + radiation_offset(whole, ring, side),
            elements(side), ring};
}

steering air::steering_of(size_t side) const
{
    const size_t offset = sizeof(header) + steering_offset(whole, head().ring_samples, side);
    return {d_memory->data() + offset, elements(side)};
}

} // namespace gr::beamlink::soft_usrp
