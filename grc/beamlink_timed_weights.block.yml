id: beamlink_timed_weights
label: Timed Weights
category: '[Beamlink]'

parameters:
-   id: array
    label: Array
    dtype: raw
    default: '8'
-   id: station
    label: Station
    dtype: enum
    default: a
    options: [a, b]
    option_labels: [A (sends the data), B (receives it)]
-   id: sample_rate_hz
    label: Sample rate (Hz)
    dtype: real
    default: samp_rate
-   id: driver
    label: Driver
    dtype: raw
    default: None

inputs:
-   domain: message
    id: forward
-   domain: message
    id: reverse
    optional: true

outputs:
-   domain: message
    id: changes
    optional: true

asserts:
- ${ sample_rate_hz > 0 }

templates:
    imports: |-
        from gnuradio import gr
        from gnuradio.beamlink.blocks.beamformer import timed_weights
    make: |-
        timed_weights(
            ${array},
            "${station}",
            ${sample_rate_hz},
            ${driver},
            lambda error: (gr.logger("timed_weights").error(str(error)), self.stop()),
        )

documentation: |-
    Turns the controller's commands into timed weight changes for an analogue beamformer on one RF chain.

    Connect the controller's `forward` and `reverse` to the ports of those names. The array is an element count or a beamlink.Array; give the controller the same one.

    Each change goes out on `changes`, and to the driver, an object with schedule(change) and commit(until_sample). An exception in the driver stops the flowgraph.

file_format: 1
