id: beamlink_chain_calibrator
label: Chain Calibrator
category: '[Beamlink]/Arrays'
flags: [python]

parameters:
-   id: array
    label: Array
    dtype: raw
    default: '8'
-   id: source
    label: Source
    dtype: enum
    default: common
    options: [common, wave]
    option_labels: [Wired to all chains, At a known angle]
-   id: azimuth_deg
    label: Azimuth (°)
    dtype: real
    default: '0'
    hide: ${ 'none' if source == 'wave' else 'all' }
-   id: zenith_deg
    label: Zenith (°)
    dtype: real
    default: '90'
    hide: ${ 'part' if source == 'wave' else 'all' }
-   id: snapshots
    label: Snapshots
    dtype: int
    default: '16384'
    hide: part
-   id: again
    label: Calibrate when true
    dtype: raw
    default: 'False'
    hide: part
-   id: save
    label: Save to
    dtype: file_save
    hide: ${ 'none' if save else 'part' }
-   id: load
    label: Start from
    dtype: file_open
    hide: ${ 'none' if load else 'part' }
-   id: vector_stream
    label: Vector stream
    dtype: bool
    default: 'False'
    hide: part

inputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ 1 if vector_stream else getattr(array, 'size', array) }
    vlen: ${ getattr(array, 'size', array) if vector_stream else 1 }
-   domain: message
    id: calibrate
    optional: true

outputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ 1 if vector_stream else getattr(array, 'size', array) }
    vlen: ${ getattr(array, 'size', array) if vector_stream else 1 }
-   domain: message
    id: calibrated
    optional: true

asserts:
- ${ 4 <= 2 * getattr(array, 'size', array) <= snapshots }
- ${ 0 <= zenith_deg <= 180 }

templates:
    imports: from gnuradio import beamlink
    make: |-
        beamlink.chain_calibrator(${array}, ${f"{azimuth_deg}, {zenith_deg}" if source == 'wave' else "None, 90"}, ${snapshots}, ${save}, ${load}, ${vector_stream})
    callbacks:
    - calibrate(${again})

documentation: |-
    Makes the gains and phases of receive chains equal, as a Direction Finder and steering by angle need. It measures Snapshots samples of one source, and tries again until a source is present. Until then the streams pass as they are.

    A source that is wired to all chains alike calibrates the receivers. One at a known angle from the boresight calibrates the cables and the antennas too, and needs the true Array.

    It measures at the start, unless Start from names a file. It measures again on any message to `calibrate`, or when Calibrate when true, such as a push button's variable, turns true. Each result goes to the file of Save to, which `beamlink doa --calibration` takes too.

file_format: 1
