// The SINR behind the equaliser, which the MAC works out for every burst and slot.
#include "bindings.h"

#include "kernels/mac/equalised_sinr.h"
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

void bind_mac(py::module& m) { m.def("equalised_sinrs", &equalised_sinrs); }
