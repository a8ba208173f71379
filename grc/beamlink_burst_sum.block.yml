id: beamlink_burst_sum
label: Burst Sum
category: '[Beamlink]/Channel and Radios'

parameters:
-   id: elements
    label: Elements
    dtype: int
    default: '4'
-   id: gains
    label: Amplitudes
    dtype: real_vector
    default: '[1, 1]'
-   id: snr_db
    label: SNR (dB)
    dtype: raw
    default: '10'
-   id: seed
    label: Seed
    dtype: int
    default: '0'
    hide: part
-   id: vector_stream
    label: Vector stream
    dtype: bool
    default: 'True'
    hide: part

inputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ len(gains) * (1 if vector_stream else elements) }
    vlen: ${ elements if vector_stream else 1 }

outputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ 1 if vector_stream else elements }
    vlen: ${ elements if vector_stream else 1 }

asserts:
- ${ 1 <= elements <= 256 }
- ${ 1 <= len(gains) <= 64 }
- ${ snr_db is None or -200 <= snr_db <= 200 }
- ${ 0 <= seed < 2**64 }

templates:
    imports: from gnuradio import beamlink
    make: beamlink.burst_sum(${elements}, ${gains}, ${snr_db}, ${seed}, ${vector_stream})
    callbacks:
    - set_snr_db(${snr_db})

documentation: |-
    What one array receives of several transmitters: the sum of their bursts, each at its time, and Gaussian noise of variance 10^(-SNR/10) on each element. Amplitudes has one for each transmitter. Without Vector stream, the inputs are the first transmitter's elements, and then the next one's.

    Feed it from Channel Emulators with an SNR of None. GNU Radio's Add block cannot take its place, as these streams hold only bursts, and nothing for the time between them.

    Its output advances only as far as its slowest input. A Station reports its silent periods, so all Stations must be running.

file_format: 1
