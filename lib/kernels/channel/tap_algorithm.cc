#include "kernels/channel/matrix_algorithm.h"
#include "kernels/simd/streams.h"
#include <algorithm>

namespace gr::beamlink::kernels
{
namespace
{

class tap_algorithm : public matrix_algorithm
{
public:
    explicit tap_algorithm(const channel_shape& shape) : matrix_algorithm(shape, usual_piece) {}

private:
    void load_bank(size_t bank, const std::vector<cf>& matrices) override
    {
        const size_t taps = d_delays.size(), inputs = d_shape.inputs;
        d_banks[bank].resize(matrices.size());
        for (size_t tap = 0; tap < taps; tap++)
            for (size_t m = 0; m < d_shape.outputs; m++)
                std::copy_n(&matrices[(tap * d_shape.outputs + m) * inputs], inputs,
                            &d_banks[bank][(m * taps + tap) * inputs]);
    }

    void take_input(const row* in, size_t) override
    {
        d_delayed.clear();
        for (size_t delay : d_delays)
            for (size_t k = 0; k < d_shape.inputs; k++)
                d_delayed.push_back(in[k] - delay);
    }

    void filter(size_t bank, const row* out, size_t n) override
    {
        mix(d_delayed.data(), d_delayed.size(), d_banks[bank].data(), out, d_shape.outputs, n);
    }

    std::vector<cf> d_banks[2];
    std::vector<row> d_delayed;
};

} // namespace

std::unique_ptr<channel_algorithm> make_tap_algorithm(const channel_shape& shape)
{
    return std::make_unique<tap_algorithm>(shape);
}

} // namespace gr::beamlink::kernels
