id: beamlink_burst_sampler
label: Burst Sampler
category: '[Beamlink]/Parts of a Station'

parameters:
-   id: elements
    label: Elements
    dtype: int
    default: '8'
-   id: station
    label: Station
    dtype: enum
    default: b
    options: [a, b]
    option_labels: [A (transmits the data), B (receives it)]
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
-   id: combines
    label: Also combine
    dtype: bool
    default: 'False'
    hide: part

inputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ 1 if vector_stream else elements }
    vlen: ${ elements if vector_stream else 1 }
-   domain: message
    id: command

outputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ 1 if vector_stream or combines else elements }
    vlen: ${ elements if vector_stream and not combines else 1 }
-   domain: message
    id: report
    optional: true

asserts:
- ${ 1 <= elements <= 256 }
- ${ 0 <= device_rate_hz <= 1e12 }

templates:
    imports: from gnuradio import beamlink
    make: |-
        beamlink.burst_sampler(${elements}, ${device_rate_hz}, "${station}", ${vector_stream}, combines=${combines})

documentation: |-
    The matched filter: it turns a radio's samples into symbols, at the instants and the frequency that a Beam Controller with Radios commands. It goes before AWV Combine, or with "Also combine" in its place, and takes the same commands. The station blocks already contain one.

    With a device rate, its input is a UHD: USRP Source's endless stream, and `report` tells the controller the device's time.

file_format: 1
