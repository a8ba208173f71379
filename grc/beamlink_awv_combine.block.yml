id: beamlink_awv_combine
label: AWV Combine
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
-   id: chains
    label: RF chains
    dtype: int
    default: '1'
    hide: ${ 'part' if chains == 1 else 'none' }

inputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ 1 if vector_stream else elements }
    vlen: ${ elements if vector_stream else 1 }
-   domain: message
    id: command
    optional: ${ not scheduled }

outputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ chains }

asserts:
- ${ 1 <= chains <= min(elements, 64) }
- ${ 1 <= elements <= 256 }
- ${ len(weights) in (0, elements) }
- ${ all(abs(w) < 1e38 for w in weights) }

templates:
    imports: from gnuradio import beamlink
    make: |-
        beamlink.awv_combine(list(${weights}) or [${elements} ** -0.5] * ${elements}, ${scheduled}, ${vector_stream}, ${chains})
    callbacks:
    - set_weights(list(${weights}) or [${elements} ** -0.5] * ${elements})

documentation: |-
    Combines the elements of an array into one stream: y = w^H x.

    Weights change between frames only; [] is broadside. Scheduled: the block holds each frame until a Beam Controller has given its weights. Not scheduled: it starts with Weights, follows a slider in them, and takes a dict with `weights` and an optional `time` on `command`.

    Vector stream: the elements share one port of vectors.

    RF chains: with more than one, each output combines its own run of elements, for an MMSE Receiver with as many chains. A chain with one element passes it on as it is.

file_format: 1
