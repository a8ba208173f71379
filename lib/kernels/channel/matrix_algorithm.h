#pragma once

#include "kernels/channel/algorithm.h"

namespace gr::beamlink::kernels
{

/*!
 * An algorithm that sums the paths into a bank of matrices. While gains move, it keeps a bank
 * for each end of the line and fades from one's output to the other's, which is exact.
 */
class matrix_algorithm : public channel_algorithm
{
public:
    void set_routes(std::vector<route> routes) final;
    void set_gains(const channel_model::gains& from, const channel_model::gains& to,
                   uint64_t samples) final;
    void apply(const row* in, const row* out, uint64_t offset, size_t n) final;

protected:
    matrix_algorithm(const channel_shape& shape, size_t piece);

    //! Fills bank 0 or 1 from matrices[(tap outputs + output) inputs + input].
    virtual void load_bank(size_t bank, const std::vector<cf>& matrices) = 0;
    virtual void take_input(const row* in, size_t n) = 0;
    virtual void filter(size_t bank, const row* out, size_t n) = 0;

    const channel_shape d_shape;
    std::vector<size_t> d_delays; //!< of the taps in use, ascending

private:
    void build(size_t bank, const channel_model::gains& gains);

    std::vector<route> d_routes;
    std::vector<size_t> d_order; //!< routes by delay
    channel_model::gains d_bank_gains[2];
    bool d_built[2] = {false, false};
    size_t d_from = 0;
    float d_slope = 0;
    std::vector<cf> d_matrices, d_cluster;
    planar d_far_end;
};

} // namespace gr::beamlink::kernels
