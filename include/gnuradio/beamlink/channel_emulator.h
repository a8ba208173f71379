#pragma once

#include <gnuradio/beamlink/channel_model.h>
#include <gnuradio/block.h>
#include <optional>
#include <string>

namespace gr::beamlink
{

/*!
 * The channel from nt to nr elements: y(t) = sum of gain(t) rx tx^T x(t - delay), plus noise.
 *
 * The signal is not scaled. Time starts at 0 and follows `frame_time` tags on input 0; a gap
 * in time is silence. Output is a function of the input, the seeds and that time alone.
 */
class BEAMLINK_API channel_emulator : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<channel_emulator>;

    /*!
     * \param snr_db each element gets noise of variance 10^(-snr_db/10) times signal_power();
     *        none if empty
     * \param seed seeds the noise; 0 is a seed like any other
     * \param reverse runs from nr elements to nt, through the transpose, with its own noise
     * \param vector_stream one port of vectors at each side
     * \param form "path", "tap" or "fft", which give the same channel; "auto" is the cheapest
     */
    static sptr make(channel_model::sptr channel, std::optional<double> snr_db, uint64_t seed,
                     bool reverse = false, bool vector_stream = false,
                     const std::string& form = "auto");

    //! Takes effect at no defined sample, so a run that calls it does not repeat exactly.
    virtual void set_snr_db(std::optional<double> snr_db) = 0;
    virtual std::string form() const = 0;

    /*!
     * The power that the SNR is set against, summed over the inputs. It is 1 at first. If
     * empty, it is measured from now on: the mean over the next 2^20 samples that are not
     * exactly zero, and until then over those so far. There is no noise before the first of
     * them.
     */
    virtual void set_signal_power(std::optional<double> power) = 0;
    virtual double signal_power() const = 0;

    /*!
     * Swaps the channel, from any thread: at the next frame boundary, or on an untagged stream
     * at no defined sample. Time and noise go on unbroken. The new paths echo the input from as
     * far back as the old channel's longest delay. Of several calls before a boundary, the last
     * holds. Throws std::invalid_argument unless the element counts are the same.
     */
    virtual void set_channel(channel_model::sptr channel) = 0;

    //! Sets how many threads generate the noise, from the next start on. The samples do not
    //! depend on it.
    virtual void set_threads(long threads) = 0;
};

} // namespace gr::beamlink
