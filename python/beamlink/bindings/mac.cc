// The SINR behind the equaliser, which the MAC works out for every burst and slot.
#include "bindings.h"

#include "kernels/mac/equalised_sinr.h"
#include "kernels/phy/peak_timing.h"
#include "kernels/require.h"

using namespace gr::beamlink::kernels;
using reals = array_of<double>;

static reals equalised_sinrs(const array_of<std::complex<double>>& taps, double noise,
                             size_t block, size_t pad, bool iterative)
{
    require(taps.ndim() == 2 && taps.shape(1) > 0, "taps must be [rows, delays]");
    reals sinrs(taps.shape(0));
    for (py::ssize_t i = 0; i < taps.shape(0); i++)
        sinrs.mutable_at(i) =
            equalised_sinr(taps.data(i), taps.shape(1), noise, block, pad, iterative);
    return sinrs;
}

//! The taps that stand out of an estimate's `error`, which are those that the receiver keeps.
//! If `centres`, each row is first given the timing that puts its strongest path on a tap.
static array_of<std::complex<double>> receivers_taps(const array_of<std::complex<double>>& taps,
                                                     double error, bool centres)
{
    require(taps.ndim() == 2 && taps.shape(1) > 0, "taps must be [rows, delays]");
    array_of<std::complex<double>> kept({taps.shape(0), taps.shape(1)}, taps.data());
    for (py::ssize_t i = 0; centres && i < taps.shape(0); i++)
        centre_strongest(kept.mutable_data(i), taps.shape(1));
    std::replace_if(
        kept.mutable_data(), kept.mutable_data() + kept.size(),
        [=](std::complex<double> tap) { return !(std::norm(tap) > 7 * error); }, 0);
    return kept;
}

void bind_mac(py::module& m)
{
    m.def("equalised_sinrs", &equalised_sinrs);
    m.def("receivers_taps", &receivers_taps, "taps"_a, "error"_a, "centres"_a);
}
