// The control PHY: the convolutional code in QPSK, or in BPSK with spreading, behind a sync
// word. docs/mac.md has the format, and tests/support/control_modem.py a plain twin in NumPy.
#pragma once

#include "kernels/fec/frame_coder.h"
#include "kernels/simd/planar.h"
#include <optional>

namespace gr::beamlink::kernels
{

struct BEAMLINK_API control_format {
    static constexpr size_t sync_chips = 256; //!< for each unit of spreading
    static constexpr size_t crc_bytes = 4;

    size_t size;   //!< of the payload, in bytes
    size_t spread; //!< chips in a code bit, or 0 for QPSK
    //! symbols() values of ±1: the sync word, and then the code that scrambles the body.
    const float* chips = nullptr;

    size_t code_bits() const { return 2 * (8 * (size + crc_bytes) + 6); }
    size_t repeats() const { return spread ? spread : 1; }
    size_t sync_symbols() const { return sync_chips * repeats(); }
    size_t symbols() const
    {
        return sync_symbols() + (spread ? spread * code_bits() : code_bits() / 2);
    }
};

//! If the CRC failed there is no payload, and the rest means nothing.
struct control_reception {
    std::optional<bytes> payload;
    std::vector<cf> taps = {}; //!< by delay from the first sample, at the frame's middle
    double cfo = 0;            //!< that was left in the samples, in cycles a symbol
    double sinr_db = 0;        //!< of a chip, behind the equaliser
};

BEAMLINK_API std::vector<cf> modulate_control(const control_format& format, bit_code& code,
                                              const bytes& payload);

/*!
 * Decodes a frame that lies wholly within n samples. Nothing if its sync word is not there.
 *
 * Each of `sfos`, a share of the symbol rate, is tried until the CRC passes, and then a RAKE
 * receiver that follows the channel. The taps are measured in `timed`, which may be `samples`.
 * A sample that is not finite counts as 0.
 */
BEAMLINK_API std::optional<control_reception>
demodulate_control(const control_format& format, bit_code& code, const cf* samples,
                   const cf* timed, size_t n, const std::vector<double>& sfos);

//! The samples with the frequencies of any narrow interferer notched out, which costs a spread
//! signal little.
BEAMLINK_API std::vector<cf> without_tones(const cf* samples, size_t n);

} // namespace gr::beamlink::kernels
