#include "options.h"

#include <cmath>
#include <sstream>
#include <stdexcept>
#include <type_traits>

namespace gr::beamlink::soft_usrp
{
namespace
{

using argument_map = std::map<std::string, std::string>;

//! Moves an argument, if it is there, into `value`.
template <class T>
bool take(argument_map& arguments, const std::string& key, T& value, double least, double most)
{
    const auto found = arguments.extract(key);
    if (!found)
        return false;
    std::istringstream text(found.mapped());
    text.imbue(std::locale::classic());
    double number = 0;
    constexpr bool whole = std::is_integral_v<T>;
    if (!(text >> number) || !text.eof() || number < least || number > most ||
        (whole && number != std::floor(number))) {
        std::ostringstream complaint;
        complaint << key << " is '" << found.mapped() << "'; it must be a "
                  << (whole ? "whole " : "") << "number from " << least << " to " << most;
        throw std::invalid_argument(complaint.str());
    }
    value = T(number);
    return true;
}

void take_rule(argument_map& arguments, const std::string& fault, fault_rule& rule)
{
    take(arguments, fault + "_every", rule.every, 0, 1e9);
    take(arguments, fault + "_probability", rule.probability, 0, 1);
}

} // namespace

options parse_options(argument_map arguments)
{
    options chosen;
    take(arguments, "channels", chosen.channels, 1, 8);
    chosen.tx_channels = chosen.channels;
    take(arguments, "tx_channels", chosen.tx_channels, 1, chosen.channels);
    take(arguments, "master_clock_rate", chosen.master_clock_rate, 1e3, 1e9);
    take(arguments, "buffer_s", chosen.buffer_s, 0.01, 60);
    take(arguments, "carrier_ppm", chosen.carrier_ppm, -1000, 1000);
    take(arguments, "gain_spread_db", chosen.gain_spread_db, 0, 20);
    take(arguments, "overflow_gap_s", chosen.overflow_gap_s, 0.001, 60);
    if (uint64_t seed = 0; take(arguments, "phase_seed", seed, 0, 1e15))
        chosen.phase_seed = seed;
    take_rule(arguments, "late", chosen.late);
    take_rule(arguments, "underflow", chosen.underflow);
    take_rule(arguments, "overflow", chosen.overflow);
    if (const auto found = arguments.extract("missing")) {
        chosen.missing = found.mapped();
        if (chosen.missing != "pps" && chosen.missing != "reference" &&
            chosen.missing != "lo_lock")
            throw std::invalid_argument("missing is '" + chosen.missing +
                                        "'; it must be pps, reference or lo_lock");
    }
    if (!arguments.empty())
        throw std::invalid_argument("the software USRP has no argument '" +
                                    arguments.begin()->first + "'");
    return chosen;
}

} // namespace gr::beamlink::soft_usrp
