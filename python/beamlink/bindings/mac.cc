// The arithmetic of link adaptation, which runs for every burst.
#include "bindings.h"

#include "kernels/mac/equalised_sinr.h"
#include "kernels/mac/forecast.h"
#include "kernels/require.h"
#include <algorithm>

using namespace gr::beamlink::kernels;
using reals = array_of<double>;

static void require_finite(const reals& values)
{
    require(std::all_of(values.data(), values.data() + values.size(),
                        [](double x) { return std::isfinite(x); }),
            "every value must be finite");
}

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

static reals worth(const per_model& model, const forecast& changes, const reals& lengths,
                   size_t most, double sinr_db, double waited, double fall_db, double fall_time,
                   double back_off_db, double loss_power)
{
    const size_t rates = model.chances().size();
    require(rates > 0 && size_t(lengths.size()) == rates && most > 0 && most <= 1 << 20 &&
                std::isfinite(waited) &&
                *std::min_element(lengths.data(), lengths.data() + rates) > 0,
            "a burst needs a length for each MCS, and 1 to 2^20 frames");
    require_finite(lengths);
    const outlook known{sinr_db, waited, fall_db, fall_time, back_off_db, loss_power};
    return reals({rates, most},
                 burst_worth(model, changes, known, lengths.data(), most).data());
}

void bind_mac(py::module& m)
{
    py::class_<per_model>(m, "per_model")
        .def(py::init<const std::vector<double>&>(), "needed_db"_a)
        .def("learn",
             [](per_model& self, size_t mcs, const reals& db, const array_of<bool>& arrived) {
                 require(db.size() == arrived.size(), "each frame needs an SINR and a fate");
                 self.learn(mcs, db.data(), arrived.data(), db.size());
             })
        .def("chances", [](const per_model& self) {
            reals all({self.chances().size(), per_model::places});
            for (size_t r = 0; r < self.chances().size(); r++)
                std::copy_n(self.chances()[r].data(), per_model::places, all.mutable_data(r));
            return all;
        });

    py::class_<forecast>(m, "forecast")
        .def(py::init<>())
        .def("learn",
             [](forecast& self, double before_db, const reals& ages, const reals& db) {
                 require(ages.size() == db.size(), "each frame needs an age and an SINR");
                 require_finite(ages);
                 self.learn(before_db, ages.data(), db.data(), db.size());
             })
        .def("expect", [](const forecast& self, double before_db, size_t last_octave) {
            std::vector<double> means, variances;
            for (const auto& [mean, variance] : self.expect(before_db, last_octave)) {
                means.push_back(mean);
                variances.push_back(variance);
            }
            return py::make_tuple(to_array(means), to_array(variances));
        });

    m.def("burst_worth", &worth);
    m.def("equalised_sinrs", &equalised_sinrs);
}
