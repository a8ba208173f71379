id: beamlink_direction_finder
label: Direction Finder
category: '[Beamlink]/Arrays'
flags: [python]

parameters:
-   id: array
    label: Array
    dtype: raw
    default: '8'
-   id: method
    label: Method
    dtype: string
    default: music
    options: [music, mvdr, bartlett, ml]
    option_labels: [MUSIC, MVDR, Bartlett, Maximum likelihood]
-   id: sources
    label: Sources
    dtype: raw
    default: None
    hide: ${ 'part' if sources is None else 'none' }
-   id: smoothing
    label: Smoothing
    dtype: int
    default: '0'
    hide: ${ 'none' if smoothing else 'part' }
-   id: snapshots
    label: Snapshots
    dtype: int
    default: '1024'
    hide: part
-   id: interval_samples
    label: Interval (samples)
    dtype: int
    default: '65536'
    hide: part
-   id: azimuth_deg
    label: Azimuths (°)
    dtype: raw
    default: ()
    hide: part
-   id: zenith_deg
    label: Zeniths (°)
    dtype: raw
    default: ()
    hide: part
-   id: follow
    label: Steer to source
    dtype: int
    default: '0'
    hide: part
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

outputs:
-   domain: message
    id: directions
    optional: true
-   domain: message
    id: steer
    optional: true

asserts:
- ${ 2 * getattr(array, 'size', array) <= snapshots <= interval_samples }
- ${ 0 <= follow < (sources or getattr(array, 'size', array) - 1) }
- ${ companion.can_find(array, method, sources, smoothing, azimuth_deg, zenith_deg) }

templates:
    imports: |-
        from gnuradio import beamlink
        from gnuradio.beamlink import companion
    make: |-
        beamlink.direction_finder(${array}, ${snapshots}, ${interval_samples}, ${follow}, ${vector_stream},
            method=${method}, sources=${sources}, smoothing=${smoothing}, azimuth_deg=${azimuth_deg}, zenith_deg=${zenith_deg})
    callbacks:
    - set_method(${method})

documentation: |-
    Finds directions of arrival in the coherent streams of an array, from the first Snapshots samples of every Interval. Array is a count for a line, the ID of an Antenna Array, or an expression such as beamlink.Array.circle(5, 0.4). Put a Chain Calibrator before it on real radios.

    Sources is how many to find; with None it estimates that. For coherent paths on a line or a panel, set Smoothing to at least half their number; on other arrays choose Maximum likelihood and give Sources.

    Azimuths and Zeniths limit the search, each as (first, last) or one angle. They count from the boresight, and a zenith of 90 is level.

    `directions` goes to a QT GUI Directions. `steer` goes to `command` of an AWV Combine that is steered by angle, or of an Adaptive Combiner. It points at the source with that number, where 0 is the strongest.

file_format: 1
