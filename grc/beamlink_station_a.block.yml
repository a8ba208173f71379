id: beamlink_station_a
label: Station A (ideal control)
category: '[Beamlink]/Stations'

parameters:
-   id: channel
    label: Channel
    dtype: raw
    default: beamlink.paper_channel(paths=4, tx=8, rx=8, seed=1)
-   id: frame
    label: Frame
    dtype: raw
    default: beamlink.FrameSettings()
-   id: method
    label: Method
    dtype: string
    default: auto
    options: [auto, ievd, ievd-training, nsenga, park-pan, park-pan-star, mpg, fair, rebuild, few-slots, sector-sweep, random]
-   id: data
    label: Data
    dtype: enum
    default: test
    options: [port, test, file]
    option_labels: [PDU port, Test data, File]
-   id: file
    label: File to send
    dtype: file_open
    hide: ${ 'none' if data == 'file' else 'all' }
-   id: radios
    label: Radios
    dtype: raw
    default: None
    hide: ${ 'part' if radios is None else 'none' }
-   id: usrp_source
    label: ID of its USRP Source
    dtype: ${ 'id' if getattr(radios, 'radio', '') == 'usrp' else 'name' }
    hide: ${ 'part' if getattr(radios, 'radio', '') == 'usrp' else 'all' }
-   id: usrp_sink
    label: ID of its USRP Sink
    dtype: ${ 'id' if getattr(radios, 'radio', '') == 'usrp' else 'name' }
    hide: ${ 'part' if getattr(radios, 'radio', '') == 'usrp' else 'all' }
-   id: calibration_file
    label: Save calibration
    dtype: file_save
    hide: ${ ('none' if calibration_file else 'part') if radios is not None else 'all' }
-   id: vector_stream
    label: Vector stream
    dtype: bool
    default: 'True'
    hide: part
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
    id: control
    optional: true
-   domain: message
    id: packets
    hide: ${ data != 'port' }
-   domain: stream
    dtype: complex
    multiplicity: ${ 1 if vector_stream else channel.nt }
    vlen: ${ channel.nt if vector_stream else 1 }
-   domain: message
    id: report

outputs:
-   domain: message
    id: events
    optional: true
-   domain: stream
    dtype: complex
    multiplicity: ${ 1 if vector_stream else channel.nt }
    vlen: ${ channel.nt if vector_stream else 1 }
-   domain: message
    id: forward
-   domain: message
    id: reverse

asserts:
- ${ isinstance(channel, beamlink.Channel) }
- ${ isinstance(frame, beamlink.FrameSettings) }
- ${ radios is None or isinstance(radios, beamlink.Scenario) }
- ${ companion.suits(radios, channel, frame) }
- ${ not (vector_stream and radios is not None and radios.radio_kind.on_devices) }
- ${ companion.method(method, method_options) }
- ${ companion.schedule(frames, retrain_frames, schedule_options) }
- ${ data != 'file' or companion.is_readable(file) }
- ${ 0 <= seed < 2**63 }

templates:
    imports: |-
        from gnuradio import beamlink
        from gnuradio.beamlink import companion
    make: |-
        beamlink.station_a(
            ${channel},
            ${frame},
            companion.method(${method}, ${method_options}),
            companion.schedule(${frames}, ${retrain_frames}, ${schedule_options}, "${streams}"),
            ${seed},
        % if data == "port":
            None,
        % else:
            companion.Packets(${file if data == "file" else None}, ${frame}.frame_bytes, ${seed}),
        % endif
            ${radios},
            ${vector_stream},
        )
        % if getattr(radios(), "radio", "") == "usrp":
        companion.on_usrp(self.${id}, self.${usrp_source}, self.${usrp_sink})
        % endif
        companion.watch(self, self.${id}${f", {calibration_file}" if radios() and calibration_file() else ""})
    callbacks:
    - |-
        ## GRC would turn a keyword argument into self.name=, which does not compile.
        % if "=" not in method_options:
        set_method(companion.method(${method}, ${method_options}))
        % endif
    - retrain(${trigger})

documentation: |-
    The station that transmits the data: a transmitter, a receiver, their weights, and the controller of both stations, under ideal control. For two stations that communicate only by radio, as real ones do, use Station (over the air).

    `out` is what its elements transmit and `in` what they receive; connect them to Station B through two Channel Emulators with Vector stream set. Connect `forward` and `reverse` to those ports of B, and B's `report` to `report`. `events` feeds the QT GUI Link views.

    Give both stations the same Channel, Frame and Radios. Of the channel they use only the arrays. They find the paths over the air.

    Method is a name, or FILE.py:NAME. The options are dicts, such as {'rounds': 3} and {'run_frames': 16}. A chooser's variable in Method changes it while the link runs, and a push button's in Retrain when true forces a training. So do the dicts {'method': 'mpg'} and {'train': True} on `control`, or such pairs from a QT GUI Msg Push Button.

    A file and test data are read as fast as the link can carry them. PDUs are queued, up to 64 MiB. The link ends when its data does. If it gives up, the script says why and exits 1.

    Radios is None for ideal ones, or the ID of a Radio Settings. On USRPs, turn Vector stream off, connect `in` to a UHD: USRP Source and `out` to a UHD: USRP Sink, and give the IDs of both. Ask them for twice the symbol rate, and set the sink's TSB tag name to frame_length. The station resamples if the device lacks that rate, runs the AGC, and restarts a dead stream. Save calibration names a file that is written when the link has ended well.

    Streams above 1 need that many RF chains in both Antenna Arrays.

file_format: 1
