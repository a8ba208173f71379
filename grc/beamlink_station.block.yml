id: beamlink_station
label: Station (over the air)
category: '[Beamlink]/Stations'

parameters:
-   id: role
    label: Station
    dtype: enum
    default: a
    options: [a, b]
    option_labels: [A (keeps the clock), B (follows it)]
-   id: user
    label: User (0 is none)
    dtype: int
    default: '0'
    hide: ${ 'all' if role == 'a' else 'none' if user else 'part' }
-   id: multiple_access
    label: Multiple access
    dtype: enum
    default: tdma
    options: [tdma, sdma]
    option_labels: [In turn (TDMA), At once (SDMA)]
    hide: ${ 'part' if role == 'b' and user else 'all' }
-   id: array_a
    label: A's array
    dtype: raw
    default: '4'
-   id: array_b
    label: B's array
    dtype: raw
    default: '4'
-   id: frame
    label: Frame
    dtype: raw
    default: beamlink.FrameSettings()
-   id: streams
    label: Streams
    dtype: enum
    default: '1'
    options: ['1', '2', '3', '4', auto]
    option_labels: ['1', '2', '3', '4', Automatic]
    hide: ${ 'part' if streams == '1' else 'none' }
-   id: method
    label: Method
    dtype: string
    default: auto
    options: [auto, ievd, ievd-training, nsenga, park-pan, park-pan-star, mpg, fair, rebuild, few-slots, sector-sweep, random]
    hide: ${ 'none' if role == 'a' else 'part' }
-   id: data
    label: Data
    dtype: enum
    default: port
    options: [port, test, file, none]
    option_labels: [PDU port, Test data, File, None]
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
-   id: trigger
    label: Retrain when true
    category: Training
    dtype: raw
    default: '0'
    hide: ${ 'part' if role == 'a' else 'all' }
-   id: frames
    label: Stop after (frames, or None)
    category: Schedule
    dtype: raw
    default: None
    hide: part
-   id: schedule_options
    label: Schedule options
    category: Schedule
    dtype: raw
    default: '{}'
    hide: part
-   id: control_options
    label: Control options
    category: Schedule
    dtype: raw
    default: '{}'
    hide: part

inputs:
-   domain: message
    id: control
    optional: true
    hide: ${ role != 'a' }
-   domain: message
    id: packets_in
    hide: ${ data != 'port' }
-   domain: stream
    dtype: complex
    multiplicity: ${ 1 if vector_stream else companion.chains(radios, role, array_a if role == 'a' else array_b) }
    vlen: ${ companion.elements(array_a if role == 'a' else array_b) if vector_stream else 1 }

outputs:
-   domain: message
    id: events
    optional: true
-   domain: message
    id: packets_out
    optional: true
-   domain: message
    id: symbols
    optional: true
-   domain: stream
    dtype: complex
    multiplicity: ${ 1 if vector_stream else companion.chains(radios, role, array_a if role == 'a' else array_b) }
    vlen: ${ companion.elements(array_a if role == 'a' else array_b) if vector_stream else 1 }

asserts:
- ${ isinstance(frame, beamlink.FrameSettings) }
- ${ radios is None or isinstance(radios, beamlink.Scenario) }
- ${ companion.station_scenario(radios, (array_a, array_b), user * (role == 'b'), frame=frame, control=control_options, schedule=companion.schedule(None, None, schedule_options, streams)) }
- ${ not (vector_stream and radios is not None and radios.radio_kind.on_devices) }
- ${ companion.method(method, method_options) }
- ${ companion.schedule(frames, None, schedule_options) }
- ${ data != 'file' or companion.is_readable(file) }
- ${ 0 <= seed < 2**63 }

templates:
    imports: |-
        from gnuradio import beamlink
        from gnuradio.beamlink import companion
    make: |-
        beamlink.station(
            "${role}",
            companion.station_scenario(
                ${radios},
                (${array_a}, ${array_b}),
                ${user if role == "b" else 0},
                frame=${frame},
                method=companion.method(${method}, ${method_options}),
                schedule=companion.schedule(${frames}, None, ${schedule_options}, "${streams}", "${multiple_access}"),
                control=${control_options},
                seed=${seed},
            ),
            (${array_a}, ${array_b}),
        % if data == "port":
            None,
        % elif data == "none":
            (),
        % else:
            companion.Packets(${file if data == "file" else None}, ${frame}.frame_bytes, ${seed}),
        % endif
            ${vector_stream},
            None,
            ${user if role == "b" else 0},
        )
        % if getattr(radios(), "radio", "") == "usrp":
        companion.on_usrp(self.${id}, self.${usrp_source}, self.${usrp_sink})
        % endif
        companion.watch(self, self.${id})
    callbacks:
    - |-
        ## GRC would turn a keyword argument into self.name=, which does not compile.
        % if role == "a" and "=" not in method_options:
        set_method(companion.method(${method}, ${method_options}))
        % endif
    - |-
        % if role == "a":
        retrain(${trigger})
        % endif

documentation: |-
    One station of a link under air control. Use two of them for real radios, and whenever you are unsure which station block to pick. The two communicate only by radio. Each has its own MAC: beacons, acknowledgements, link adaptation and feedback cross in control frames, and data goes both ways. It has no port to the other station, and is given no Channel.

    `out` is what its elements transmit and `in` what they receive, at 2 samples per symbol. Connect them to the other Station through two Channel Emulators at that rate, or to USRPs.

    Give both stations the same two arrays, Frame, Radios and Control options. An array is a count of elements, or the ID of an Array. A chooses the method; B needs it only if it is FILE.py:NAME. Control options is a dict, such as {'latency_s': 0.03, 'link_id': 7}.

    Streams above 1 need that many RF chains in both Antenna Arrays, and the same Streams at both stations. Station B with a User number joins an Access Point; give it that block's Multiple access.

    PDUs on `packets_in` are queued, up to 64 MiB, and leave the other station's `packets_out` once and in order. A file and test data are read as fast as the link can carry them. The link ends when both stations have delivered all their data.

    Radios is None for ideal radios, or the ID of a Radio Settings. On USRPs, turn Vector stream off, connect `in` to a UHD: USRP Source and `out` to a UHD: USRP Sink, and give the IDs of both. Ask them for twice the symbol rate, and set the sink's TSB tag name to frame_length. The station resamples if the device lacks that rate, runs the AGC, and restarts a dead stream. companion.usrp_arguments(device, radios, channels) gives device arguments with the buffers that it needs. There, either station may start first, or start again. With a Beamformer in the Radio Settings it has one stream each way, and steers its array through the source's GPIO pins.

file_format: 1
