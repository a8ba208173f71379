#include "kernels/equaliser.h"
#include "kernels/flush_to_zero.h"
#include <gnuradio/beamlink/vector_form.h>
#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/equaliser.cc"
#include <hwy/foreach_target.h>
#include "kernels/mmse-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::beamlink::kernels
{
namespace HWY_NAMESPACE
{

class lane_equaliser : public equaliser
{
public:
    void run(const std::vector<cf>& taps, float noise, const cf* y, size_t pitch, size_t blocks,
             size_t block, cf* symbols) override
    {
        [[maybe_unused]] const flush_to_zero guard;
        const float scale = prepare(taps, noise, block);
        const size_t samples = block + taps.size() - 1;
        d_work.resize(samples);
        float* const cells = reinterpret_cast<float*>(d_work.data());
        for (size_t first = 0; first < blocks; first += lanes) {
            const size_t used = std::min(lanes, blocks - first);
            if (used < lanes)
                std::fill_n(cells, 2 * lanes * samples, 0.f);
            for (size_t i = 0; i < samples; i++)
                for (size_t lane = 0; lane < used; lane++) {
                    const cf sample = y[(first + lane) * pitch + i] * scale;
                    cells[2 * i * lanes + lane] = sample.real();
                    cells[(2 * i + 1) * lanes + lane] = sample.imag();
                }
            d_solver.solve(d_work.data(), d_work.data());
            d_solver.remove_bias(d_work.data());
            for (size_t i = 0; i < block; i++)
                for (size_t lane = 0; lane < used; lane++)
                    symbols[(first + lane) * block + i] = {cells[2 * i * lanes + lane],
                                                           cells[(2 * i + 1) * lanes + lane]};
        }
    }

private:
    //! Factors the problem scaled to taps of unit power, so that any signal level fits a float.
    float prepare(const std::vector<cf>& taps, float noise, size_t block)
    {
        float power = 0;
        for (cf tap : taps)
            power += std::norm(tap);
        const float scale = 1 / std::sqrt(power);
        auto* slots = d_solver.resize(block, taps.size());
        for (size_t m = 0; m < taps.size(); m++)
            slots[m] = {hn::Set(single(), taps[m].real() * scale),
                        hn::Set(single(), taps[m].imag() * scale)};
        const auto variance = hn::Set(single(), std::max(noise / power, 1e-6f));
        d_solver.factor(variance);
        d_solver.find_bias(variance);
        return scale;
    }

    mmse_solver<single> d_solver;
    vector_array<cvec> d_work;
};

equaliser* new_equaliser() { return new lane_equaliser; }

} // namespace HWY_NAMESPACE
} // namespace gr::beamlink::kernels
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::beamlink::kernels
{
HWY_EXPORT(new_equaliser);

std::unique_ptr<equaliser> equaliser::make()
{
    vector_form();
    return std::unique_ptr<equaliser>(HWY_DYNAMIC_DISPATCH(new_equaliser)());
}
} // namespace gr::beamlink::kernels
#endif
