id: beamlink_zp_transmitter
label: ZP Transmitter
category: '[Beamlink]/Parts of a Station'

parameters:
-   id: frame
    label: Frame
    dtype: raw
    default: None
    hide: ${ 'part' if frame is None else 'none' }
-   id: modulation
    label: Modulation
    dtype: enum
    default: qpsk
    options: [bpsk, qpsk, 16qam, 64qam, 256qam]
    option_labels: [BPSK, QPSK, 16-QAM, 64-QAM, 256-QAM]
    hide: ${ 'none' if frame is None else 'all' }
-   id: coding
    label: Coding
    dtype: enum
    default: none
    options: [none, conv, ldpc, ldpc-5/8, ldpc-3/4, ldpc-13/16, ldpc-1/4, nr-ldpc]
    option_labels: [None, 'Convolutional, rate 1/2', LDPC 1/2, LDPC 5/8, LDPC 3/4, LDPC 13/16, LDPC 1/4, 5G NR LDPC]
    hide: ${ 'none' if frame is None else 'all' }
-   id: code_rate
    label: Code rate
    dtype: real
    default: '0.5'
    hide: ${ 'none' if frame is None and coding == 'nr-ldpc' else 'all' }
-   id: frame_bytes
    label: Payload (bytes)
    dtype: int
    default: '1024'
    hide: ${ 'none' if frame is None else 'all' }
-   id: block
    label: Block (symbols)
    dtype: int
    default: '32'
    hide: ${ 'none' if frame is None else 'all' }
-   id: pad
    label: Pad (samples)
    dtype: int
    default: '8'
    hide: ${ 'none' if frame is None else 'all' }
-   id: guard
    label: Guard (0 is automatic)
    dtype: int
    default: '0'
    hide: ${ 'part' if frame is None else 'all' }
-   id: scheduled
    label: Scheduled
    dtype: bool
    default: 'True'
    hide: ${ 'part' if scheduled else 'none' }
-   id: streams
    label: Streams
    dtype: int
    default: '1'
    hide: ${ 'part' if streams == 1 else 'none' }

inputs:
-   domain: message
    id: packets
    optional: true
-   domain: message
    id: command
    optional: ${ not scheduled }

outputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ streams }
-   domain: message
    id: report
    optional: true

asserts:
- ${ frame is None or isinstance(frame, beamlink.FrameSettings) }
- ${ 1 <= streams <= (4 if scheduled else 1) }
- ${ 1 <= block <= 65536 }
- ${ 0 <= pad <= 4096 }
- ${ guard == 0 or pad <= guard <= 4096 }
- ${ 0.2 <= code_rate <= 0.92 }
- ${ 1 <= frame_bytes <= 65535 }
- ${ frame or beamlink.FrameSettings(modulation, block, pad, guard, frame_bytes, coding) }

templates:
    imports: from gnuradio import beamlink
    make: |-
        % if frame() is None:
        beamlink.zp_transmitter(beamlink.FrameFormat(${block}, ${pad}, ${guard}), "${modulation}", ${frame_bytes}, ${scheduled}, "${coding}", ${code_rate if coding == 'nr-ldpc' else 0}, ${streams})
        % else:
        beamlink.zp_transmitter(${frame}.format, ${frame}.modulation, ${frame}.frame_bytes, ${scheduled}, ${frame}.coding, ${frame}.code_rate or 0, ${streams})
        % endif

documentation: |-
    Turns byte PDUs into frames: a Golay preamble, a header, zero-padded blocks and a CRC. A long packet takes several frames. The header tells the receiver the modulation and the coding. 5G NR's LDPC code has any rate from 0.2 to 0.92.

    Scheduled: it transmits what a Beam Controller commands, training slots too, and keeps frames until they are acknowledged. Connect `report` of the forward transmitter to the controller. Not scheduled: frames leave at once. With several Streams it has an output for each, which goes to that input of an AWV Weight.

    Frame is the ID of a Frame Format, which the whole link should share. With None, the block's own fields are used, and must match those of the other blocks.

file_format: 1
