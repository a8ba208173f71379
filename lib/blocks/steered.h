#pragma once

#include "blocks/messages.h"
#include <gnuradio/beamlink/steering.h>
#include <memory>
#include <mutex>

namespace gr::beamlink
{

//! Turns angles and beam indices into calls of apply_steering().
class steered : virtual public steerable
{
public:
    void use_steering(steering given) override;
    void steer(double azimuth_deg, double zenith_deg, std::optional<uint64_t> time) override;
    void select_beam(long index, std::optional<uint64_t> time) override;

protected:
    virtual void apply_steering(const steering::weights& weights,
                                std::optional<uint64_t> time) = 0;
    //! Obeys a command that names a direction or a beam. False if it names neither.
    bool obey_steering(const pmt::pmt_t& command);

private:
    std::shared_ptr<const steering> held() const;

    // This mutex is never held while calling the steering, which may wait for Python's GIL.
    mutable std::mutex d_steering_mutex;
    std::shared_ptr<const steering> d_steering;
};

} // namespace gr::beamlink
