id: beamlink_beam_controller
label: Beam Controller
category: '[Beamlink]/Parts of a Station'

parameters:
-   id: channel
    label: Channel
    dtype: raw
    default: None
    hide: ${ 'part' if channel is None else 'none' }
-   id: tx
    label: Transmit array
    dtype: raw
    default: '8'
    hide: ${ 'none' if channel is None else 'all' }
-   id: rx
    label: Receive array
    dtype: raw
    default: '8'
    hide: ${ 'none' if channel is None else 'all' }
-   id: method
    label: Method
    dtype: string
    default: auto
    options: [auto, ievd, ievd-training, nsenga, park-pan, park-pan-star, mpg, fair, rebuild, few-slots, sector-sweep, random]
-   id: data
    label: Data
    dtype: enum
    default: port
    options: [port, test, file]
    option_labels: ["The transmitter's port", Test data, File]
-   id: file
    label: File to send
    dtype: file_open
    hide: ${ 'none' if data == 'file' else 'all' }
-   id: frame
    label: Frame
    dtype: raw
    default: None
    hide: ${ 'part' if frame is None else 'none' }
-   id: modulation
    label: Modulation
    dtype: enum
    default: qpsk
    options: [bpsk, qpsk, 16qam, 64qam, 256qam]
    option_labels: [BPSK, QPSK, 16-QAM, 64-QAM, 256-QAM]
    hide: ${ 'none' if frame is None else 'all' }
-   id: coding
    label: Coding
    dtype: enum
    default: none
    options: [none, conv, ldpc, ldpc-5/8, ldpc-3/4, ldpc-13/16, ldpc-1/4, nr-ldpc]
    option_labels: [None, 'Convolutional, rate 1/2', LDPC 1/2, LDPC 5/8, LDPC 3/4, LDPC 13/16, LDPC 1/4, 5G NR LDPC 1/2]
    hide: ${ 'none' if frame is None else 'all' }
-   id: frame_bytes
    label: Payload (bytes)
    dtype: int
    default: '1024'
    hide: ${ 'none' if frame is None else 'all' }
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
-   id: equaliser
    label: Receiver's equaliser
    dtype: enum
    default: mmse
    options: [mmse, iterative]
    option_labels: [Linear MMSE, Iterative]
    hide: ${ 'part' if frame is None else 'all' }
-   id: radios
    label: Radios
    dtype: raw
    default: None
    hide: ${ 'part' if radios is None else 'none' }
-   id: seed
    label: Seed
    dtype: int
    default: '0'
    hide: part
-   id: method_options
    label: Method options
    category: Training
    dtype: raw
    default: '{}'
    hide: part
-   id: retrain_frames
    label: Retrain (frames, or None)
    category: Training
    dtype: raw
    default: None
    hide: part
-   id: trigger
    label: Retrain when true
    category: Training
    dtype: raw
    default: '0'
    hide: part
-   id: frames
    label: Stop after (frames, or None)
    category: Schedule
    dtype: raw
    default: None
    hide: part
-   id: streams
    label: Streams
    category: Schedule
    dtype: enum
    default: '1'
    options: ['1', '2', '3', '4', auto]
    option_labels: ['1', '2', '3', '4', Automatic]
    hide: ${ 'part' if streams == '1' else 'none' }
-   id: schedule_options
    label: Schedule options
    category: Schedule
    dtype: raw
    default: '{}'
    hide: part

inputs:
-   domain: message
    id: report
-   domain: message
    id: control
    optional: true

outputs:
-   domain: message
    id: packets
    hide: ${ data == 'port' }
-   domain: message
    id: forward
-   domain: message
    id: events
    optional: true
-   domain: message
    id: reverse
    optional: true

asserts:
- ${ channel is None or isinstance(channel, beamlink.Channel) }
- ${ isinstance(tx, beamlink.Array) or tx in range(1, 257) }
- ${ isinstance(rx, beamlink.Array) or rx in range(1, 257) }
- ${ frame is None or isinstance(frame, beamlink.FrameSettings) }
- ${ 1 <= block <= 65536 }
- ${ 0 <= pad <= 4096 }
- ${ guard == 0 or pad <= guard <= 4096 }
- ${ 1 <= frame_bytes <= 65535 }
- ${ frame or beamlink.FrameSettings(modulation, block, pad, guard, frame_bytes, coding) }
- ${ companion.method(method, method_options) }
- ${ companion.schedule(frames, retrain_frames, schedule_options) }
- ${ data != 'file' or companion.is_readable(file) }
- ${ 0 <= seed < 2**63 }
- ${ radios is None or channel is not None and not radios.radio_kind.on_devices }

templates:
    imports: |-
        from gnuradio import beamlink
        from gnuradio.beamlink import companion
    make: |-
        <%
            own = f'beamlink.FrameSettings("{modulation}", {block}, {pad}, {guard}, {frame_bytes}, "{coding}", equaliser="{equaliser}")'
        %>\
        % if channel() is None:
        beamlink.beam_controller(
            ${tx},
            ${rx},
        % else:
        companion.controller(
            ${channel},
            ${radios},
        % endif
            companion.method(${method}, ${method_options}),
            ${own if frame() is None else frame},
            companion.schedule(${frames}, ${retrain_frames}, ${schedule_options}, "${streams}"),
            ${seed},
        % if data == "port":
            None,
        % else:
            companion.Packets(${file if data == "file" else None}, ${frame_bytes if frame() is None else f"{frame}.frame_bytes"}, ${seed}),
        % endif
        )
        companion.watch(self, self.${id})
    callbacks:
    - |-
        ## GRC would turn a keyword argument into self.name=, which does not compile.
        % if "=" not in method_options:
        set_method(companion.method(${method}, ${method_options}))
        % endif
    - retrain(${trigger})

documentation: |-
    Trains the beams over the air, schedules the frames, and retransmits lost ones. Station A (ideal control) contains one; use this block when you wire a link from individual blocks.

    Connect `forward` to `command` of the transmitter, weight, combine and receiver that carry the data, and `reverse` to those of the reverse direction. Connect `report` of both receivers and of the forward transmitter to `report`, and `packets`, if it shows, to the forward transmitter.

    With a Channel, it takes the arrays from there, and times its training to suit the fading; it never sees the paths. With None, an array is an element count or the ID of an Antenna Array. Radios, the ID of emulated Radio Settings, makes it synchronise and calibrate stations that have a Pulse Shaper and a Burst Sampler.

    Method is a name, or FILE.py:NAME. The options are dicts, such as {'rounds': 3} and {'run_frames': 16}. A chooser's variable in Method changes it while the link runs, and a push button's in Retrain when true forces a training. So do the dicts {'method': 'mpg'} and {'train': True} on `control`, or such pairs from a QT GUI Msg Push Button.

    A file and test data are read as fast as the link can carry them. PDUs are queued, up to 64 MiB. The link ends when its data does. If it gives up, the script says why and exits 1.

    Frame is the ID of a Frame Format, which the whole link should share. With None, the block's own fields are used, and must match those of the other blocks.

    Streams above 1 need that many RF chains in both Antenna Arrays, and as many Streams on each ZP Transmitter and AWV Weight.

file_format: 1
