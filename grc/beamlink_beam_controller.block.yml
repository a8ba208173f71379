id: beamlink_beam_controller
label: Beam Controller
category: '[Beamlink]'

parameters:
-   id: tx
    label: Transmit array
    dtype: raw
    default: '8'
-   id: rx
    label: Receive array
    dtype: raw
    default: '8'
-   id: method
    label: Method
    dtype: string
    default: ievd
    options: [ievd, nsenga, park-pan, park-pan-star, mpg, fair, rebuild, sector-sweep]
-   id: method_options
    label: Method options
    dtype: raw
    default: '{}'
    hide: part
-   id: modulation
    label: Modulation
    dtype: enum
    default: qpsk
    options: [bpsk, qpsk, 16qam, 64qam]
    option_labels: [BPSK, QPSK, 16-QAM, 64-QAM]
-   id: coding
    label: Coding
    dtype: enum
    default: none
    options: [none, conv]
    option_labels: [None, 'Convolutional, rate 1/2']
-   id: frame_bytes
    label: Frame payload (bytes)
    dtype: int
    default: '1024'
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
-   id: retrain_frames
    label: Retrain (frames, or None)
    dtype: raw
    default: None
    hide: part
-   id: schedule_options
    label: Schedule options
    dtype: raw
    default: '{}'
    hide: part
-   id: seed
    label: Seed
    dtype: int
    default: '0'

inputs:
-   domain: message
    id: report
    optional: true

outputs:
-   domain: message
    id: forward
    optional: true
-   domain: message
    id: reverse
    optional: true
-   domain: message
    id: events
    optional: true

asserts:
- ${ 1 <= block <= 65536 }
- ${ 0 <= pad <= 4096 }
- ${ guard == 0 or pad <= guard <= 4096 }
- ${ 1 <= frame_bytes <= 65535 }
- ${ seed >= 0 }

templates:
    imports: from gnuradio import beamlink
    make: |-
        beamlink.beam_controller(
            ${tx},
            ${rx},
            beamlink.MethodOptions(${method}, **${method_options}),
            beamlink.FrameSettings("${modulation}", ${block}, ${pad}, ${guard}, ${frame_bytes}, "${coding}"),
            beamlink.ScheduleSettings(retrain_frames=${retrain_frames}, **${schedule_options}),
            ${seed},
        )

documentation: |-
    Trains the beams over the air, schedules the frames, and has lost ones sent again.

    Connect `forward` to `command` of the transmitter, weight, combine and receiver that carry the data, and `reverse` to those of the way back. Connect `report` of both receivers and of the forward transmitter to `report`.

    An array is an element count or a beamlink.Array. The options are dicts, such as {'rounds': 3} and {'frames': 1000}. The link ends when its packet source does, or when it gives up.

file_format: 1
