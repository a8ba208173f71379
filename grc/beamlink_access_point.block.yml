id: beamlink_access_point
label: Access Point
category: '[Beamlink]/Stations'

parameters:
-   id: array_a
    label: Its array
    dtype: raw
    default: '4'
-   id: user_arrays
    label: Users' arrays
    dtype: raw
    default: '[2, 2]'
-   id: multiple_access
    label: Multiple access
    dtype: enum
    default: tdma
    options: [tdma, sdma]
    option_labels: [In turn (TDMA), At once (SDMA)]
    hide: none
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
    hide: part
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
-   {domain: message, id: to_1, optional: true, hide: '${ data != "port" or len(user_arrays) < 1 }'}
-   {domain: message, id: to_2, optional: true, hide: '${ data != "port" or len(user_arrays) < 2 }'}
-   {domain: message, id: to_3, optional: true, hide: '${ data != "port" or len(user_arrays) < 3 }'}
-   {domain: message, id: to_4, optional: true, hide: '${ data != "port" or len(user_arrays) < 4 }'}
-   {domain: message, id: to_5, optional: true, hide: '${ data != "port" or len(user_arrays) < 5 }'}
-   {domain: message, id: to_6, optional: true, hide: '${ data != "port" or len(user_arrays) < 6 }'}
-   {domain: message, id: to_7, optional: true, hide: '${ data != "port" or len(user_arrays) < 7 }'}
-   {domain: message, id: to_8, optional: true, hide: '${ data != "port" or len(user_arrays) < 8 }'}
-   domain: stream
    dtype: complex
    multiplicity: ${ 1 if vector_stream else companion.elements(array_a) }
    vlen: ${ companion.elements(array_a) if vector_stream else 1 }

outputs:
-   domain: message
    id: events
    optional: true
-   {domain: message, id: events_1, optional: true, hide: '${ len(user_arrays) < 1 }'}
-   {domain: message, id: events_2, optional: true, hide: '${ len(user_arrays) < 2 }'}
-   {domain: message, id: events_3, optional: true, hide: '${ len(user_arrays) < 3 }'}
-   {domain: message, id: events_4, optional: true, hide: '${ len(user_arrays) < 4 }'}
-   {domain: message, id: events_5, optional: true, hide: '${ len(user_arrays) < 5 }'}
-   {domain: message, id: events_6, optional: true, hide: '${ len(user_arrays) < 6 }'}
-   {domain: message, id: events_7, optional: true, hide: '${ len(user_arrays) < 7 }'}
-   {domain: message, id: events_8, optional: true, hide: '${ len(user_arrays) < 8 }'}
-   {domain: message, id: from_1, optional: true, hide: '${ len(user_arrays) < 1 }'}
-   {domain: message, id: from_2, optional: true, hide: '${ len(user_arrays) < 2 }'}
-   {domain: message, id: from_3, optional: true, hide: '${ len(user_arrays) < 3 }'}
-   {domain: message, id: from_4, optional: true, hide: '${ len(user_arrays) < 4 }'}
-   {domain: message, id: from_5, optional: true, hide: '${ len(user_arrays) < 5 }'}
-   {domain: message, id: from_6, optional: true, hide: '${ len(user_arrays) < 6 }'}
-   {domain: message, id: from_7, optional: true, hide: '${ len(user_arrays) < 7 }'}
-   {domain: message, id: from_8, optional: true, hide: '${ len(user_arrays) < 8 }'}
-   domain: message
    id: symbols
    optional: true
-   domain: stream
    dtype: complex
    multiplicity: ${ 1 if vector_stream else companion.elements(array_a) }
    vlen: ${ companion.elements(array_a) if vector_stream else 1 }

asserts:
- ${ isinstance(frame, beamlink.FrameSettings) }
- ${ radios is None or isinstance(radios, beamlink.Scenario) }
- ${ 2 <= len(user_arrays) <= 8 }
- ${ companion.access_point_scenario(radios, [array_a, *user_arrays], frame=frame, control=control_options, schedule=companion.schedule(frames, None, schedule_options, streams, multiple_access)) }
- ${ companion.method(method, method_options) }
- ${ data != 'file' or companion.is_readable(file) }
- ${ 0 <= seed < 2**63 }

templates:
    imports: |-
        from gnuradio import beamlink
        from gnuradio.beamlink import companion
    make: |-
        beamlink.access_point(
            companion.access_point_scenario(
                ${radios},
                [${array_a}, *${user_arrays}],
                frame=${frame},
                method=companion.method(${method}, ${method_options}),
                schedule=companion.schedule(${frames}, None, ${schedule_options}, "${streams}", "${multiple_access}"),
                control=${control_options},
                seed=${seed},
            ),
            [${array_a}, *${user_arrays}],
        % if data == "port":
            None,
        % elif data == "none":
            [()] * ${len(user_arrays())},
        % else:
            companion.packets_for_each(${len(user_arrays())}, ${file if data == "file" else None}, ${frame}.frame_bytes, ${seed}),
        % endif
            ${vector_stream},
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
    Station A for two to eight users. Each user is a Station (over the air) with Station set to B and its User number, counted from 1 in the order of Users' arrays. Give all of them this block's array as A's, and its Frame, Streams, Multiple access, Radios and Control options.

    Connect `out` to a Channel Emulator for each user, at 2 samples a symbol. Each user's uplink is a Channel Emulator with Reverse set and an SNR of None, and a Burst Sum joins those into `in` and adds the noise.

    The users join by contention, and may leave and come back. Multiple access serves them in turn, or up to four at once, for which this block's Antenna Array needs several RF chains.

    PDUs on `to_2` leave user 2's `packets_out` once and in order, and what that user transmits leaves `from_2`. With these ports, the link runs until you stop it. A file or test data goes to every user. `events_2` feeds the views of user 2, and `events` has the events of all users, for a QT GUI Link Shares.

    On USRPs, use `beamlink station a --users N`.

file_format: 1
