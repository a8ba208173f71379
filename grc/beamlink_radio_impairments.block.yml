id: beamlink_radio_impairments
label: Radio Impairments
category: '[Beamlink]/Channel and Radios'

parameters:
-   id: radios
    label: Radios
    dtype: raw
    default: 'beamlink.Scenario().updated({"impairments": "all"})'
-   id: station
    label: Station
    dtype: enum
    default: a
    options: [a, b]
    option_labels: [A (transmits the data), B (receives it)]
-   id: elements
    label: Elements
    dtype: int
    default: '8'
-   id: vector_stream
    label: Vector stream
    dtype: bool
    default: 'False'
    hide: part

inputs:
-   domain: stream
    label: tx
    dtype: complex
    multiplicity: ${ 1 if vector_stream else elements }
    vlen: ${ elements if vector_stream else 1 }
-   domain: stream
    label: rx
    dtype: complex
    multiplicity: ${ 1 if vector_stream else elements }
    vlen: ${ elements if vector_stream else 1 }

outputs:
-   domain: stream
    label: tx
    dtype: complex
    multiplicity: ${ 1 if vector_stream else elements }
    vlen: ${ elements if vector_stream else 1 }
-   domain: stream
    label: rx
    dtype: complex
    multiplicity: ${ 1 if vector_stream else elements }
    vlen: ${ elements if vector_stream else 1 }

asserts:
- ${ isinstance(radios, beamlink.Scenario) and radios.impairments }
- ${ 1 <= elements <= 256 }

templates:
    imports: |-
        from gnuradio import beamlink
        from gnuradio.beamlink import companion
    make: |-
        companion.radio_impairments(${radios}, "${station}", ${elements}, ${vector_stream})

documentation: |-
    Adds the impairments of one station's radio: its own clock and carrier, phase noise, a gain and a phase for each chain, DC, an IQ image and clipping. Radios is the ID of emulated Radio Settings. The station blocks already contain one.

    `tx` goes between the station's Pulse Shaper and the Channel Emulator, and `rx` between the other emulator and its Burst Sampler. Set both emulators to 2 samples per symbol.

file_format: 1
