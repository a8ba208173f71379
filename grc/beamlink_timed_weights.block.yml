id: beamlink_timed_weights
label: Timed Weights
category: '[Beamlink]/Parts of a Station'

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
    option_labels: [A (transmits the data), B (receives it)]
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
- ${ isinstance(array, beamlink.Array) or array in range(1, 257) }
- ${ sample_rate_hz > 0 }

templates:
    imports: |-
        from gnuradio import beamlink
        from gnuradio.beamlink import companion
    make: |-
        beamlink.timed_weights(${array}, "${station}", ${sample_rate_hz}, ${driver})
        companion.watch(self, self.${id})

documentation: |-
    Turns the controller's commands into timed weight changes for an analogue beamformer on one RF chain.

    Connect the controller's `forward` and `reverse` to the ports of those names. The array is an element count or the ID of an Antenna Array; give the controller the same one.

    Each change goes out on `changes`, and to the driver, an object with schedule(change) and commit(until_sample). After an exception in the driver, the script says why and exits 1.

file_format: 1
