id: beamlink_awv_weight
label: AWV Weight
category: '[Beamlink]/Parts of a Station'

parameters:
-   id: elements
    label: Elements
    dtype: int
    default: '8'
-   id: weights
    label: Weights
    dtype: complex_vector
    default: '[]'
    hide: ${ 'part' if scheduled else 'none' }
-   id: scheduled
    label: Scheduled
    dtype: bool
    default: 'True'
    hide: ${ 'part' if scheduled else 'none' }
-   id: vector_stream
    label: Vector stream
    dtype: bool
    default: 'False'
    hide: part
-   id: streams
    label: Streams
    dtype: int
    default: '1'
    hide: ${ 'part' if streams == 1 else 'none' }

inputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ streams }
-   domain: message
    id: command
    optional: ${ not scheduled }

outputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ 1 if vector_stream else elements }
    vlen: ${ elements if vector_stream else 1 }

asserts:
- ${ 1 <= streams <= (4 if scheduled else 1) }
- ${ 1 <= elements <= 256 }
- ${ len(weights) in (0, elements) }
- ${ all(abs(w) < 1e38 for w in weights) }

templates:
    imports: from gnuradio import beamlink
    make: |-
        beamlink.awv_weight(list(${weights}) or [${elements} ** -0.5] * ${elements}, ${scheduled}, ${vector_stream}, ${streams})
    callbacks:
    - set_weights(list(${weights}) or [${elements} ** -0.5] * ${elements})

documentation: |-
    Feeds one stream to the elements of an array: x = w s.

    Weights change between frames only; [] is broadside. Scheduled: the block holds each frame until a Beam Controller has given its weights. Not scheduled: it starts with Weights, follows a slider in them, and takes a dict with `weights` and an optional `time` on `command`.

    Vector stream: the elements share one port of vectors. Streams: an input for each output of a ZP Transmitter, which a command gives weights of its own.

file_format: 1
