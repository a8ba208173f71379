id: beamlink_mmse_receiver
label: MMSE Receiver
category: '[Beamlink]'

parameters:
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
-   id: track_phase
    label: Track phase
    dtype: bool
    default: 'False'

inputs:
-   domain: stream
    dtype: complex
-   domain: message
    id: command
    optional: true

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
- ${ 1 <= block <= 65536 }
- ${ 0 <= pad <= 4096 }
- ${ guard == 0 or pad <= guard <= 4096 }

templates:
    imports: from gnuradio import beamlink
    make: |-
        beamlink.mmse_receiver(beamlink.FrameFormat(${block}, ${pad}, ${guard}), ${scheduled}, ${track_phase})

documentation: |-
    Finds frames, estimates the taps and the noise, solves the exact MMSE for each block, and gives out byte PDUs. `symbols` carries equalised symbols for a constellation sink.

    Scheduled: it answers a Beam Controller on `report`, and delivers each packet once and in order. Not scheduled: it always listens, and drops a packet that lacks a frame.

    Track phase: it follows a small frequency offset and phase noise through each frame, as radios with separate oscillators need.

file_format: 1
