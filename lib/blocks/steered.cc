#include "blocks/steered.h"

#include "kernels/require.h"

namespace gr::beamlink
{

steering steering::from_table(const float* table, size_t rows, size_t elements,
                              double zenith_deg)
{
    kernels::require(rows > 0, "a steering table needs at least one row");
    weights all;
    for (size_t i = 0; i < rows * elements; i++)
        all.emplace_back(table[2 * i], table[2 * i + 1]);
    const auto nearest = [=](double azimuth, double zenith) {
        kernels::require(std::abs(zenith - zenith_deg) < 1e-6,
                         "this block's steering table was made for another zenith");
        const double turns = azimuth / 360 - std::floor(azimuth / 360);
        const auto first = all.begin() + size_t(std::lround(turns * rows)) % rows * elements;
        const weights row(first, first + elements);
        kernels::require(row != weights(elements),
                         "the array's response is not known in that direction");
        return row;
    };
    return {nearest, {}};
}

void steered::use_steering(steering given)
{
    auto next = std::make_shared<const steering>(std::move(given));
    const std::lock_guard lock(d_steering_mutex);
    d_steering.swap(next);
}

std::shared_ptr<const steering> steered::held() const
{
    const std::lock_guard lock(d_steering_mutex);
    kernels::require(d_steering != nullptr,
                     "the block has no array to steer; give it one as `steering`");
    return d_steering;
}

void steered::steer(double azimuth_deg, double zenith_deg, std::optional<uint64_t> time)
{
    const auto known = held();
    kernels::require(
        bool(known->toward),
        "the block's steering has only a codebook; select a beam in place of a direction");
    kernels::require(std::isfinite(azimuth_deg) && zenith_deg >= 0 && zenith_deg <= 180,
                     "azimuth_deg must be finite, and zenith_deg 0 to 180");
    apply_steering(known->toward(azimuth_deg, zenith_deg), time);
}

void steered::select_beam(long index, std::optional<uint64_t> time)
{
    const auto known = held();
    kernels::require(!known->beams.empty(), "the array has no codebook to select a beam from");
    apply_steering(
        known->beams[kernels::in_range("the beam", index, 0, known->beams.size() - 1)], time);
}

static double angle_in(const pmt::pmt_t& command, const char* key)
{
    const pmt::pmt_t value = pmt::dict_ref(command, pmt::mp(key), pmt::PMT_NIL);
    if (const auto whole = whole_number(value))
        return double(*whole);
    return pmt::is_integer(value) ? double(pmt::to_long(value))
                                  : message_reader(command).real(key);
}

bool steered::obey_steering(const pmt::pmt_t& given)
{
    const pmt::pmt_t command =
        is_named_value(given) ? pmt::dcons(given, pmt::make_dict()) : given;
    const message_reader message(command);
    const bool has_angle = message.has("azimuth_deg"), has_beam = message.has("beam");
    if (!has_angle && !has_beam)
        return false;
    kernels::require(!has_beam || !(has_angle || message.has("zenith_deg")),
                     "a command names a direction or a beam, not both");
    kernels::require(!message.has("length"), "a direction or a beam takes no 'length'");
    std::optional<uint64_t> time;
    if (message.has("time"))
        time = message.number("time", 0, command_window::max_time);
    if (has_beam)
        select_beam(long(message.number("beam", 0, 1 << 30)), time);
    else
        steer(angle_in(command, "azimuth_deg"),
              message.has("zenith_deg") ? angle_in(command, "zenith_deg") : 90, time);
    return true;
}

} // namespace gr::beamlink
