id: beamlink_station_b
label: Station B (ideal control)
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

inputs:
-   domain: message
    id: reverse
-   domain: message
    id: forward
-   domain: stream
    dtype: complex
    multiplicity: ${ 1 if vector_stream else channel.nr }
    vlen: ${ channel.nr if vector_stream else 1 }

outputs:
-   domain: message
    id: report
-   domain: stream
    dtype: complex
    multiplicity: ${ 1 if vector_stream else channel.nr }
    vlen: ${ channel.nr if vector_stream else 1 }
-   domain: message
    id: packets
    optional: true
-   domain: message
    id: symbols
    optional: true

asserts:
- ${ isinstance(channel, beamlink.Channel) }
- ${ isinstance(frame, beamlink.FrameSettings) }
- ${ radios is None or isinstance(radios, beamlink.Scenario) }
- ${ companion.suits(radios, channel, frame) }
- ${ not (vector_stream and radios is not None and radios.radio_kind.on_devices) }

templates:
    imports: |-
        from gnuradio import beamlink
        from gnuradio.beamlink import companion
    make: |-
        beamlink.station_b(${channel}, ${frame}, ${radios}, ${vector_stream})
        % if getattr(radios(), "radio", "") == "usrp":
        companion.on_usrp(self.${id}, self.${usrp_source}, self.${usrp_sink})
        % endif
        companion.watch(self, self.${id})

documentation: |-
    The station that receives the data: a receiver, a transmitter for training, and their weights. Station A commands it on `forward` and `reverse`, and it answers on `report`.

    `packets` gives each byte PDU once and in order. `symbols` feeds a QT GUI Constellation Sink of type Complex Message. Give it Station A's Channel, Frame and Radios. Its ports are in the order that suits a place below Station A, turned by 180°.

    Radios is None for ideal ones, or the ID of a Radio Settings. On USRPs, turn Vector stream off, connect `in` to a UHD: USRP Source and `out` to a UHD: USRP Sink, and give the IDs of both. Ask them for twice the symbol rate, and set the sink's TSB tag name to frame_length. The station resamples if the device lacks that rate, runs the AGC, and restarts a dead stream.

file_format: 1
