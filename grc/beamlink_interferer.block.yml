id: beamlink_interferer
label: Interferer
category: '[Beamlink]/Channel and Radios'
flags: [python, cpp]

parameters:
-   id: array
    label: Array
    dtype: raw
    default: '8'
-   id: azimuth_deg
    label: Azimuth (deg)
    dtype: real
    default: '30'
-   id: zenith_deg
    label: Zenith (deg)
    dtype: real
    default: '90'
    hide: part
-   id: power_db
    label: Power (dB)
    dtype: real
    default: '20'
-   id: waveform
    label: Waveform
    dtype: enum
    default: noise
    options: [noise, tone, stream]
    option_labels: [Noise, Tone, From an input]
-   id: frequency
    label: Cycles per sample
    dtype: real
    default: '0'
    hide: ${ 'all' if waveform == 'noise' else 'none' }
-   id: seed
    label: Seed
    dtype: int
    default: '0'
    hide: part
-   id: vector_stream
    label: Vector stream
    dtype: bool
    default: 'False'
    hide: part

inputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ 1 if vector_stream else companion.elements(array) }
    vlen: ${ companion.elements(array) if vector_stream else 1 }
-   label: wave
    domain: stream
    dtype: complex
    hide: ${ waveform != 'stream' }

outputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ 1 if vector_stream else companion.elements(array) }
    vlen: ${ companion.elements(array) if vector_stream else 1 }

asserts:
- ${ isinstance(array, beamlink.Array) or array in range(1, 257) }
- ${ abs(frequency) <= 0.5 }
- ${ seed >= 0 }

templates:
    imports: |-
        from gnuradio import beamlink
        from gnuradio.beamlink import companion
    make: beamlink.interferer(${array}, ${azimuth_deg}, ${zenith_deg}, ${power_db}, '${waveform}', ${frequency}, ${seed}, ${vector_stream})
    callbacks:
    - move(${azimuth_deg}, ${zenith_deg}, ${power_db})

cpp_templates:
    includes: ['#include <gnuradio/beamlink/interferer.h>']
    declarations: gr::beamlink::interferer::sptr ${id};
    make: |-
        <% from gnuradio import beamlink; from gnuradio.beamlink.companion import cpp %>\
        this->${id} = gr::beamlink::interferer::make(${cpp.wave(array(), azimuth_deg(), zenith_deg(), power_db())},
            "${'samples' if waveform == 'tone' else waveform}", ${cpp.weights([], int(waveform == 'tone'))}, ${float(frequency())}, ${seed()}u, ${cpp.flag(vector_stream())});
    packages: [gnuradio-beamlink]
    link: ['gnuradio::gnuradio-beamlink']

documentation: |-
    Adds another transmitter's plane wave to the element streams of the array that receives it. Put it after a Channel Emulator. Its direction and power follow sliders.

    Power is the level at each element of a waveform of power 1, where the link's signal has 0 dB. With From an input, it takes one waveform sample for each sample of the element streams.

    To null it, give the station the method option {'nulling': True}.

file_format: 1
