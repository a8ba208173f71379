// The bits of a frame: its header, its body and their checks. docs/formats.md has the layout.
#pragma once

#include "kernels/phy/frame_header.h"
#include <optional>

namespace gr::beamlink::kernels
{

//! The sizes of a header of version 1 or 2, and of the two parts of one of version 3.
constexpr size_t old_header_bytes = frame_format::header_symbols / 8, first_header_bytes = 15;
constexpr size_t further_header_bytes(size_t further) { return 8 * further + 3; }

//! The header with its first segment, in the version that it needs.
bytes pack_header(const frame_header& header);
//! The other segments of a header of version 3.
bytes pack_further(const frame_header& header);

/*!
 * Empty if the CRC fails or the fields make no sense. The size tells the version. Version 3 has
 * only the low 16 bits of a sequence number, and leaves further segments for unpack_further(),
 * which returns false if they are damaged.
 */
std::optional<frame_header> unpack_header(bytes packed);
bool unpack_further(bytes packed, frame_header& header);

//! A segment's payload, CRC and filler, scrambled: `size` bytes in all.
bytes pack_body(const frame_header& header, const segment& part, const uint8_t* payload,
                size_t size);
//! The payload; empty if the CRC fails.
std::optional<bytes> unpack_body(const frame_header& header, const segment& part, bytes body);

} // namespace gr::beamlink::kernels
