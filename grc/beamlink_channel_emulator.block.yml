id: beamlink_channel_emulator
label: Channel Emulator
category: '[Beamlink]'

parameters:
-   id: channel
    label: Channel
    dtype: raw
    default: beamlink.paper_channel(paths=4, tx=8, rx=8, seed=1)
-   id: snr_db
    label: SNR (dB, or None)
    dtype: raw
    default: '10'
-   id: seed
    label: Seed
    dtype: int
    default: '0'
-   id: reverse
    label: Reverse
    dtype: bool
    default: 'False'
-   id: vector_stream
    label: Vector stream
    dtype: bool
    default: 'False'
    hide: part

inputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ 1 if vector_stream else (channel.nr if reverse else channel.nt) }
    vlen: ${ (channel.nr if reverse else channel.nt) if vector_stream else 1 }

outputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ 1 if vector_stream else (channel.nt if reverse else channel.nr) }
    vlen: ${ (channel.nt if reverse else channel.nr) if vector_stream else 1 }

asserts:
- ${ seed >= 0 }

templates:
    imports: from gnuradio import beamlink
    make: |-
        beamlink.channel_emulator(${channel}, ${snr_db}, ${seed}, ${reverse}, ${vector_stream})
    callbacks:
    - set_snr_db(${snr_db})

documentation: |-
    Carries the elements of one array to those of another, through a beamlink.Channel, and adds Gaussian noise of variance 10^(-SNR/10) to each. The ports follow the channel.

    For a two-way link, put the channel in a variable and give it to two emulators, one with Reverse set. That one runs the transpose of the same channel at the same time.

file_format: 1
