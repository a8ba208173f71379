id: beamlink_remote_station_b
label: ZeroMQ to Station B
category: '[Beamlink]/Stations'

parameters:
-   id: scenario
    label: Scenario
    dtype: raw
    default: companion.ScenarioFile()
-   id: station
    label: Station A
    dtype: id
    hide: part
-   id: emulator_address
    label: Emulator
    dtype: string
    default: '127.0.0.1:25960'
-   id: peer_address
    label: Station B
    dtype: string
    default: '127.0.0.1:25962'
-   id: timeout_s
    label: Longest silence (s)
    dtype: real
    default: '10'
    hide: part
-   id: wait_s
    label: Wait for B (s)
    dtype: real
    default: '60'
    hide: part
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
    multiplicity: ${ 1 if vector_stream else scenario.channel.nt }
    vlen: ${ scenario.channel.nt if vector_stream else 1 }

outputs:
-   domain: message
    id: report
-   domain: stream
    dtype: complex
    multiplicity: ${ 1 if vector_stream else scenario.channel.nt }
    vlen: ${ scenario.channel.nt if vector_stream else 1 }
-   domain: message
    id: symbols
    optional: true

asserts:
- ${ isinstance(scenario, companion.ScenarioFile) }
- ${ beamlink.RemoteSettings("a", emulator_address, peer_address, timeout_s, wait_s) }

templates:
    imports: |-
        from gnuradio import beamlink
        from gnuradio.beamlink import companion
    make: |-
        companion.remote_station_b(
            self,
            self.${station},
            ${scenario},
            beamlink.RemoteSettings("a", ${emulator_address}, ${peer_address}, ${timeout_s}, ${wait_s}),
            ${vector_stream},
        )
        self.${id}.meet()

documentation: |-
    Connects to the channel and station B, which run in other processes:

    beamlink emulator SCENARIO
    beamlink link SCENARIO --radio zmq --station b

    Connect Station A's `out`, `forward` and `reverse` to it, and its `out` and `report` back. Station A is that block's ID. Its Data must be a file or test data, as every packet is checked against what B received.

    Scenario is the ID of a Scenario File that holds the same scenario; give Station A its channel, frame and radios. An address is HOST:PORT. The script waits for both processes before it starts, and exits 1 if one falls silent.

file_format: 1
