id: beamlink_channel_emulator
label: Channel Emulator
category: '[Beamlink]/Channel and Radios'
flags: [python, cpp]

parameters:
-   id: channel
    label: Channel
    dtype: raw
    default: beamlink.paper_channel(paths=4, tx=8, rx=8, seed=1)
-   id: snr_db
    label: SNR (dB)
    dtype: raw
    default: '10'
-   id: signal_power
    label: Signal power
    dtype: raw
    default: '1'
    options: ['1', "'measured'"]
    option_labels: ['1', Measured]
    hide: ${ 'part' if signal_power == 1 else 'none' }
-   id: seed
    label: Seed
    dtype: int
    default: '0'
    hide: part
-   id: reverse
    label: Reverse
    dtype: bool
    default: 'False'
    hide: ${ 'none' if reverse else 'part' }
-   id: vector_stream
    label: Vector stream
    dtype: bool
    default: 'False'
    hide: part
-   id: oversampling
    label: Samples per symbol
    dtype: int
    default: '1'
    hide: ${ 'none' if oversampling != 1 else 'part' }
-   id: form
    label: Form
    category: Advanced
    dtype: enum
    default: auto
    options: [auto, path, tap, fft]
    option_labels: [Automatic, By path, By tap, FFT]
    hide: part
-   id: threads
    label: Threads for the noise
    dtype: int
    default: '1'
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
- ${ 1 <= threads <= 64 }
- ${ isinstance(channel, beamlink.Channel) }
- ${ snr_db is None or -200 <= snr_db <= 200 }
- ${ signal_power == 'measured' or 1e-30 <= signal_power <= 1e30 }
- ${ 0 <= seed < 2**64 }
- ${ 1 <= oversampling <= 64 }

templates:
    imports: from gnuradio import beamlink
    make: |-
        beamlink.channel_emulator(${channel if oversampling() == 1 else f"({channel}).oversampled({oversampling})"}, ${snr_db}, ${seed}, ${reverse}, ${vector_stream}, "${form}", ${signal_power})
        self.${id}.set_threads(${threads})
    callbacks:
    - set_threads(${threads})
    - set_signal_power(${signal_power})
    - set_snr_db(${snr_db})
    - |-
        ## GRC would turn a keyword argument into self.name=, which does not compile.
        % if "=" not in channel:
        set_channel(${channel if oversampling() == 1 else f"({channel}).oversampled({oversampling})"})
        % endif

cpp_templates:
    includes: ['#include <gnuradio/beamlink/channel_emulator.h>']
    declarations: gr::beamlink::channel_emulator::sptr ${id};
    make: |-
        <% from gnuradio import beamlink; from gnuradio.beamlink.companion import cpp %>\
        this->${id} = gr::beamlink::channel_emulator::make(${cpp.channel(channel().oversampled(oversampling()))},
            ${cpp.optional(snr_db)}, ${seed()}u, ${cpp.flag(reverse())}, ${cpp.flag(vector_stream())}, "${form}");
        this->${id}->set_signal_power(${cpp.signal_power(signal_power)});
        this->${id}->set_threads(${threads()});
    callbacks:
    - |-
        set_snr_db(${snr_db})
    - |-
        <% from gnuradio import beamlink; from gnuradio.beamlink.companion import cpp %>\
        set_signal_power(${cpp.signal_power(signal_power)})
    packages: [gnuradio-beamlink]
    link: ['gnuradio::gnuradio-beamlink']

documentation: |-
    Carries the elements of one array to those of another, and adds Gaussian noise of variance Signal power × 10^(-SNR/10) to each; an SNR of None is no noise. Signal power is the mean |x|² of all inputs together. Measured takes it from the first 2^20 samples that are not zero. Channel is the ID of a Channel Description, or any beamlink.Channel; the ports follow its arrays.

    A two-way link has two emulators with one channel. The one with Reverse set runs the transpose, at the same time.

    The channel's delays are in symbols. If the stream is oversampled, set Samples per symbol to match; it is 2 between emulated radios.

    The SNR and the channel may change while it runs. A new channel must have arrays of the same sizes.

file_format: 1
