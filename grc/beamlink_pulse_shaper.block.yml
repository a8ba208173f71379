id: beamlink_pulse_shaper
label: Pulse Shaper
category: '[Beamlink]/Parts of a Station'

parameters:
-   id: elements
    label: Elements
    dtype: int
    default: '8'
-   id: device_rate_hz
    label: Device rate (Hz, 0 if emulated)
    dtype: real
    default: '0'
    hide: part
-   id: vector_stream
    label: Vector stream
    dtype: bool
    default: 'False'
    hide: part
-   id: weights
    label: Also weight
    dtype: bool
    default: 'False'
    hide: part

inputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ 1 if vector_stream or weights else elements }
    vlen: ${ elements if vector_stream and not weights else 1 }
-   domain: message
    id: command

outputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ 1 if vector_stream else elements }
    vlen: ${ elements if vector_stream else 1 }

asserts:
- ${ 1 <= elements <= 256 }
- ${ 0 <= device_rate_hz <= 1e12 }

templates:
    imports: from gnuradio import beamlink
    make: |-
        beamlink.pulse_shaper(${elements}, ${device_rate_hz}, ${vector_stream}, weights=${weights})

documentation: |-
    Turns the elements' symbols into timed bursts at two samples per symbol, with a root raised cosine of roll-off 0.35. It goes after AWV Weight, or with "Also weight" in its place, and takes the same commands, from a Beam Controller that has Radios. The station blocks already contain one.

    With a device rate, the bursts are for a UHD: USRP Sink: they carry tx_time, and stay within full scale.

file_format: 1
