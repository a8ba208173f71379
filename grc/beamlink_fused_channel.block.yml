id: beamlink_fused_channel
label: Fused Channel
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
-   id: scheduled
    label: Scheduled
    dtype: bool
    default: 'True'
    hide: ${ 'part' if scheduled else 'none' }
-   id: tx_weights
    label: TX weights ([] is broadside)
    dtype: complex_vector
    default: '[]'
    hide: part
-   id: rx_weights
    label: RX weights ([] is broadside)
    dtype: complex_vector
    default: '[]'
    hide: part
-   id: streams
    label: Streams
    dtype: int
    default: '1'
    hide: ${ 'part' if streams == 1 else 'none' }
-   id: chains
    label: RF chains
    dtype: int
    default: '1'
    hide: ${ 'part' if chains == 1 else 'none' }

inputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ streams }
-   domain: message
    id: command
    optional: ${ not scheduled }

outputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ chains }

asserts:
- ${ 1 <= streams <= 4 }
- ${ 1 <= chains <= min(channel.nt if reverse else channel.nr, 64) }
- ${ isinstance(channel, beamlink.Channel) }
- ${ snr_db is None or -200 <= snr_db <= 200 }
- ${ 0 <= seed < 2**64 }
- ${ len(tx_weights) in (0, channel.nr if reverse else channel.nt) }
- ${ len(rx_weights) in (0, channel.nt if reverse else channel.nr) }
- ${ all(abs(w) < 1e38 for w in [*tx_weights, *rx_weights]) }

templates:
    imports: from gnuradio import beamlink
    make: |-
        beamlink.fused_channel(${channel}, ${snr_db}, ${seed}, ${reverse}, list(${tx_weights}) or None, list(${rx_weights}) or None, ${scheduled}, ${streams}, ${chains})
    callbacks:
    - set_snr_db(${snr_db})
    - |-
        ## GRC would turn a keyword argument into self.name=, which does not compile.
        % if "=" not in channel:
        set_channel(${channel})
        % endif
    - |-
        self.${id}.set_tx_weights(list(${tx_weights}) or [(n := len(self.${id}.tx_weights())) ** -0.5] * n)
    - |-
        self.${id}.set_rx_weights(list(${rx_weights}) or [(n := len(self.${id}.rx_weights())) ** -0.5] * n)

cpp_templates:
    includes: ['#include <gnuradio/beamlink/fused_channel.h>']
    declarations: gr::beamlink::fused_channel::sptr ${id};
    make: |-
        <% from gnuradio import beamlink; from gnuradio.beamlink.companion import cpp %>\
        <% sizes = (channel().nr, channel().nt) if reverse() else (channel().nt, channel().nr) %>\
        this->${id} = gr::beamlink::fused_channel::make(${cpp.channel(channel())},
            ${cpp.weights(tx_weights(), sizes[0])},
            ${cpp.weights(rx_weights(), sizes[1])},
            ${cpp.optional(snr_db)}, ${seed()}u, ${cpp.flag(reverse())}, ${cpp.flag(scheduled())},
            ${streams()}, ${chains()});
    callbacks:
    - |-
        set_snr_db(${snr_db})
    packages: [gnuradio-beamlink]
    link: ['gnuradio::gnuradio-beamlink']

documentation: |-
    AWV Weight, Channel Emulator and AWV Combine as one block, with an input for each stream and an output for each RF chain. Its cost does not grow with the arrays, but there are no element streams to look at.

    Scheduled: connect the Beam Controller's `forward` to `command`, or its `reverse` if Reverse is set. Not scheduled: it uses the two weights.

    The SNR, the channel and the weights may change while it runs.

file_format: 1
