id: beamlink_frame
label: Frame Format
category: '[Beamlink]/Settings'
flags: [show_id, python, not_dsp, disable_bypass]

parameters:
-   id: modulation
    label: Modulation
    dtype: string
    default: qpsk
    options: [bpsk, qpsk, 16qam, 64qam, 256qam]
-   id: coding
    label: Coding
    dtype: string
    default: none
    options: [none, conv, ldpc, ldpc-5/8, ldpc-3/4, ldpc-13/16, ldpc-1/4, nr-ldpc]
    hide: ${ 'part' if coding == 'none' else 'none' }
-   id: code_rate
    label: Code rate
    dtype: raw
    default: None
    hide: ${ 'none' if code_rate or coding == 'nr-ldpc' else 'part' }
-   id: harq
    label: HARQ
    dtype: raw
    default: None
    options: [None, 'True', 'False']
    option_labels: [If the MCS adapts, Always, Never]
    hide: ${ 'part' if harq is None else 'none' }
-   id: adapt
    label: Link adaptation
    dtype: raw
    default: None
    options: [None, 'True', 'False']
    option_labels: [By default, Always, Never]
-   id: equaliser
    label: Equaliser
    dtype: string
    default: ''
    options: ['', mmse, iterative]
    option_labels: [By default, Linear MMSE, Iterative]
    hide: ${ 'none' if equaliser else 'part' }
-   id: frame_bytes
    label: Payload (bytes)
    dtype: int
    default: '1024'
-   id: block
    label: Block (symbols)
    dtype: int
    default: '32'
-   id: pad
    label: Pad (samples)
    dtype: int
    default: '8'
-   id: guard
    label: Guard (0 is automatic)
    dtype: int
    default: '0'
    hide: part
-   id: more
    label: More settings
    category: Advanced
    dtype: raw
    default: '{}'
    hide: part

value: ${ beamlink.FrameSettings(modulation, block, pad, guard, frame_bytes, coding, adapt, None, equaliser or None, code_rate=code_rate, harq=harq).updated(more) }

templates:
    imports: from gnuradio import beamlink
    var_make: |-
        self.${id} = ${id} = beamlink.FrameSettings(${modulation}, ${block}, ${pad}, ${guard}, ${frame_bytes}, ${coding}, ${adapt}, None, ${equaliser} or None, code_rate=${code_rate}, harq=${harq}).updated(${more})
    callbacks:
    - |-
        self.set_${id}(beamlink.FrameSettings(${modulation}, ${block}, ${pad}, ${guard}, ${frame_bytes}, ${coding}, ${adapt}, None, ${equaliser} or None, code_rate=${code_rate}, harq=${harq}).updated(${more}))

documentation: |-
    A variable that holds a beamlink.FrameSettings. Give its ID to the stations, or to the transmitters, receivers and controller, so that they cannot disagree.

    The pad is the longest echo that is equalised, and the guard the longest delay that is measured. The coding conv is a convolutional code, and ldpc an LDPC code, of rate 1/2. A link that adapts picks the modulation and coding of each burst itself. By default it does, unless you have changed either of the two. It then also picks the payload, block and pad sizes, except any that you have changed. The equaliser is by default iterative, but linear with a fixed coding of none or conv.

    The coding nr-ldpc is 5G NR's, at any code rate from 0.2 to 0.92; None is 1/2. With HARQ, a frame that fails is followed by as much further parity as it needs. A code rate or HARQ turns the coding none into nr-ldpc.

    More settings is a dict of any other keys of a scenario's `frame`.

file_format: 1
