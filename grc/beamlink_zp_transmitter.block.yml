id: beamlink_zp_transmitter
label: ZP Transmitter
category: '[Beamlink]'

parameters:
-   id: modulation
    label: Modulation
    dtype: enum
    default: qpsk
    options: [bpsk, qpsk, 16qam, 64qam]
    option_labels: [BPSK, QPSK, 16-QAM, 64-QAM]
-   id: coding
    label: Coding
    dtype: enum
    default: none
    options: [none, conv]
    option_labels: [None, 'Convolutional, rate 1/2']
-   id: frame_bytes
    label: Frame payload (bytes)
    dtype: int
    default: '1024'
-   id: block
    label: Block (symbols)
    dtype: int
    default: '32'
-   id: pad
    label: Pad (samples)
    dtype: int
    default: '8'
-   id: guard
    label: Guard (0 is automatic)
    dtype: int
    default: '0'
    hide: part
-   id: scheduled
    label: Scheduled
    dtype: bool
    default: 'True'

inputs:
-   domain: message
    id: packets
    optional: true
-   domain: message
    id: command
    optional: true

outputs:
-   domain: stream
    dtype: complex
-   domain: message
    id: report
    optional: true

asserts:
- ${ 1 <= block <= 65536 }
- ${ 0 <= pad <= 4096 }
- ${ guard == 0 or pad <= guard <= 4096 }
- ${ 1 <= frame_bytes <= 65535 }

templates:
    imports: from gnuradio import beamlink
    make: |-
        beamlink.zp_transmitter(beamlink.FrameFormat(${block}, ${pad}, ${guard}), "${modulation}", ${frame_bytes}, ${scheduled}, "${coding}")

documentation: |-
    Turns byte PDUs into frames: a Golay preamble, a header, zero-padded blocks and a CRC. A long packet takes several frames. The header tells the receiver the modulation and the coding.

    Scheduled: it sends what a Beam Controller commands, training slots too, and keeps frames until they are acknowledged. Connect `report` of the forward transmitter to the controller. Not scheduled: frames leave at once.

    Block, pad and guard must be those of the receiver and the controller.

file_format: 1
