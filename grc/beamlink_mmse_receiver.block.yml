id: beamlink_mmse_receiver
label: MMSE Receiver
category: '[Beamlink]/Parts of a Station'

parameters:
-   id: frame
    label: Frame
    dtype: raw
    default: None
    hide: ${ 'part' if frame is None else 'none' }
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
-   id: track_phase
    label: Track phase
    dtype: bool
    default: 'False'
    hide: ${ 'none' if track_phase else 'part' }
-   id: equaliser
    label: Equaliser
    dtype: string
    default: ''
    options: ['', mmse, iterative]
    option_labels: [The frame's, Linear MMSE, Iterative]
    hide: ${ 'none' if equaliser else 'part' }
-   id: track_taps
    label: Track taps
    dtype: bool
    default: 'False'
    hide: ${ 'none' if track_taps else 'part' }
-   id: chains
    label: RF chains
    dtype: int
    default: '1'
    hide: ${ 'part' if chains == 1 else 'none' }

inputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ chains }
-   domain: message
    id: command
    optional: ${ not scheduled }

outputs:
-   domain: message
    id: packets
    optional: true
-   domain: message
    id: report
    optional: true
-   domain: message
    id: symbols
    optional: true

asserts:
- ${ 1 <= chains <= 64 }
- ${ frame is None or isinstance(frame, beamlink.FrameSettings) }
- ${ 1 <= block <= 65536 }
- ${ 0 <= pad <= 4096 }
- ${ guard == 0 or pad <= guard <= 4096 }
- ${ frame or beamlink.FrameFormat(block, pad, guard) }

templates:
    imports: from gnuradio import beamlink
    make: |-
        % if frame() is None:
        beamlink.mmse_receiver(beamlink.FrameFormat(${block}, ${pad}, ${guard}), ${scheduled}, ${track_phase}, ${equaliser} or "mmse", ${track_taps}, ${chains})
        % else:
        beamlink.mmse_receiver(${frame}.format, ${scheduled}, ${track_phase}, ${equaliser} or ${frame}.equaliser_in_use, ${track_taps}, ${chains})
        % endif

documentation: |-
    Finds frames, estimates the taps and the noise, equalises each block with an exact MMSE solution, and outputs byte PDUs. `symbols` carries equalised symbols for a QT GUI Constellation Sink of type Complex Message.

    Scheduled: it answers a Beam Controller on `report`, and delivers each packet once and in order. Not scheduled: it always listens, and drops a packet that lacks a frame.

    Track phase: it follows a small frequency offset and phase noise through each frame, as radios with separate oscillators need.

    Iterative: where the linear equaliser fails, it continues with turbo equalisation. With no Frame, the default is linear. Track taps: it follows a moving channel through a frame.

    RF chains: it has an input for each, such as a multi-channel radio's channels. From each frame's preamble it measures every chain's taps and the covariance of the noise, and equalises over all of them. So it needs no beam training, and it nulls an interferer.

    Frame is the ID of a Frame Format, which the whole link should share. With None, the block's own fields are used, and must match those of the other blocks.

file_format: 1
