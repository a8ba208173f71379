id: beamlink_channel
label: Channel Description
category: '[Beamlink]/Settings'
flags: [show_id, python, cpp, not_dsp, disable_bypass]

parameters:
-   id: model
    label: Model
    dtype: enum
    default: paper
    options: [paper, list, file, room, cdl]
    option_labels: [Paper, Path list, Ray file, Room, 3GPP CDL]
    option_attributes:
        fields:
        - tx rx seed rate_hz fading coherence_samples doppler_hz blockers paths angles squint
        - tx rx seed rate_hz fading coherence_samples doppler_hz blockers gains delays_samples
          omega_tx omega_rx
        - tx rx seed rate_hz fading coherence_samples doppler_hz blockers rays link array_pair
          array_counts step play step_s carrier_hz delays normalise axes tap_spacing_s band_hz
          variable tx_ports rx_ports squint
        - tx rx seed rate_hz fading coherence_samples doppler_hz blockers size_m tx_m rx_m
          tx_end_m rx_end_m walk_s reflections wall_loss_db carrier_hz delays normalise squint
        - tx rx seed rate_hz fading coherence_samples doppler_hz blockers cdl delay_spread_s
          velocity_mps carrier_hz delays squint
-   id: tx
    label: Array at A
    dtype: raw
    default: '8'
-   id: rx
    label: Array at B
    dtype: raw
    default: '8'
-   id: paths
    label: Paths
    dtype: int
    default: '4'
    hide: ${ 'none' if model == 'paper' else 'all' }
-   id: angles
    label: Angles
    dtype: string
    default: random
    options: [random, even, same-tx-random, same-tx-even]
    hide: ${ 'none' if model == 'paper' else 'all' }
-   id: gains
    label: Gains
    dtype: complex_vector
    default: '[0.8, 0.6j]'
    hide: ${ 'part' if model == 'list' else 'all' }
-   id: delays_samples
    label: Delays
    dtype: real_vector
    default: '[0, 3]'
    hide: ${ 'none' if model == 'list' else 'all' }
-   id: omega_tx
    label: Ω at A
    dtype: real_vector
    default: '[-0.4, 0.7]'
    hide: ${ 'none' if model == 'list' else 'all' }
-   id: omega_rx
    label: Ω at B
    dtype: real_vector
    default: '[0.2, -0.6]'
    hide: ${ 'none' if model == 'list' else 'all' }
-   id: rays
    label: File
    dtype: file_open
    hide: ${ 'none' if model == 'file' else 'all' }
-   id: link
    label: Nodes (TX:RX)
    dtype: string
    hide: ${ 'part' if model == 'file' else 'all' }
-   id: step
    label: Step
    dtype: int
    default: '0'
    hide: ${ 'none' if model == 'file' else 'all' }
-   id: play
    label: Play from that step
    dtype: bool
    default: 'False'
    hide: ${ 'part' if model == 'file' else 'all' }
-   id: size_m
    label: Size (m)
    dtype: raw
    default: '(7, 5, 3)'
    hide: ${ 'none' if model == 'room' else 'all' }
-   id: tx_m
    label: A at (m)
    dtype: raw
    default: '(0.5, 2.5, 2)'
    hide: ${ 'none' if model == 'room' else 'all' }
-   id: rx_m
    label: B at (m)
    dtype: raw
    default: '(5, 1.5, 1.2)'
    hide: ${ 'none' if model == 'room' else 'all' }
-   id: reflections
    label: Reflections
    dtype: int
    default: '2'
    hide: ${ 'part' if model == 'room' else 'all' }
-   id: wall_loss_db
    label: Reflection loss (dB)
    dtype: real
    default: '10'
    hide: ${ 'part' if model == 'room' else 'all' }
-   id: cdl
    label: Profile
    dtype: string
    default: D
    options: [A, B, C, D, E]
    hide: ${ 'none' if model == 'cdl' else 'all' }
-   id: delay_spread_s
    label: Delay spread (s)
    dtype: real
    default: 10e-9
    hide: ${ 'none' if model == 'cdl' else 'all' }
-   id: carrier_hz
    label: Carrier (Hz, or None)
    dtype: raw
    default: None
    hide: ${ 'part' if model in ('file', 'room', 'cdl') else 'all' }
-   id: rate_hz
    label: Symbol rate (Hz)
    dtype: real
    default: 1.76e9
    hide: part
-   id: seed
    label: Seed
    dtype: int
    default: '1'
    hide: part
-   id: fading
    label: Fading
    category: Motion
    dtype: string
    default: static
    options: [static, block, doppler]
    hide: ${ 'part' if fading == 'static' else 'none' }
-   id: coherence_samples
    label: Coherence (samples)
    category: Motion
    dtype: int
    default: '100000'
    hide: ${ 'none' if fading == 'block' else 'all' }
-   id: doppler_hz
    label: Doppler (Hz)
    category: Motion
    dtype: real
    default: '1000'
    hide: ${ 'none' if fading == 'doppler' else 'all' }
-   id: blockers
    label: Blockers
    category: Motion
    dtype: raw
    default: '[]'
    hide: ${ 'none' if blockers else 'part' }
-   id: tx_end_m
    label: A walks to (m)
    category: Motion
    dtype: raw
    default: None
    hide: ${ 'part' if model == 'room' else 'all' }
-   id: rx_end_m
    label: B walks to (m)
    category: Motion
    dtype: raw
    default: None
    hide: ${ 'part' if model == 'room' else 'all' }
-   id: walk_s
    label: The walk takes (s)
    category: Motion
    dtype: real
    default: '1'
    hide: ${ 'part' if model == 'room' else 'all' }
-   id: velocity_mps
    label: B's velocity (m/s)
    category: Motion
    dtype: raw
    default: '(0, 0, 0)'
    hide: ${ 'part' if model == 'cdl' else 'all' }
-   id: delays
    label: Delays between samples
    category: Advanced
    dtype: string
    default: fractional
    options: [fractional, nearest]
    hide: ${ 'part' if model in ('file', 'room', 'cdl') else 'all' }
-   id: normalise
    label: Scale to unit power
    category: Advanced
    dtype: bool
    default: 'True'
    hide: ${ 'part' if model in ('file', 'room') else 'all' }
-   id: step_s
    label: Step time (s, or None)
    category: Advanced
    dtype: raw
    default: None
    hide: ${ 'part' if model == 'file' else 'all' }
-   id: array_pair
    label: Arrays (TX:RX)
    category: Advanced
    dtype: string
    default: '0:0'
    hide: ${ 'part' if model == 'file' else 'all' }
-   id: array_counts
    label: Array counts (TX:RX)
    category: Advanced
    dtype: string
    default: '1:1'
    hide: ${ 'part' if model == 'file' else 'all' }
-   id: axes
    label: Axes
    category: Measured
    dtype: string
    hide: ${ 'part' if model == 'file' else 'all' }
-   id: tap_spacing_s
    label: Tap spacing (s)
    category: Measured
    dtype: raw
    default: None
    hide: ${ 'part' if model == 'file' else 'all' }
-   id: band_hz
    label: Swept band (Hz)
    category: Measured
    dtype: raw
    default: '()'
    hide: ${ 'part' if model == 'file' else 'all' }
-   id: variable
    label: Variable
    category: Measured
    dtype: string
    hide: ${ 'part' if model == 'file' else 'all' }
-   id: tx_ports
    label: Touchstone's TX ports
    category: Measured
    dtype: raw
    default: '()'
    hide: ${ 'part' if model == 'file' else 'all' }
-   id: rx_ports
    label: Touchstone's RX ports
    category: Measured
    dtype: raw
    default: '()'
    hide: ${ 'part' if model == 'file' else 'all' }
-   id: squint
    label: Beam squint
    dtype: bool
    default: 'False'
    hide: ${ 'all' if model == 'list' else 'none' if squint else 'part' }
# GRC's C++ output takes a variable's type from this. The blocks write the real value out as numbers.
-   id: value
    dtype: int
    default: '0'
    hide: all

value: ${ companion.channel(model, companion.picked(locals(), model.fields)) }

templates:
    imports: from gnuradio.beamlink import companion
    var_make: |-
        self.${id} = ${id} = companion.channel("${model}", {
        % for key in model.fields.split():
            "${key}": ${context[key] or None},
        % endfor
        })
    callbacks:
    - |-
        self.set_${id}(companion.channel("${model}", {
        % for key in model.fields.split():
            "${key}": ${context[key] or None},
        % endfor
        }))

cpp_templates:
    var_make: ${id} = 0;

documentation: |-
    A variable that holds a beamlink.Channel: two arrays and the paths between them. Give its ID to both stations, both emulators and the views, so that all share one. An array is an element count or the ID of an Antenna Array.

    Paper: Rayleigh paths of equal mean power, one on each tap.
    Path list: a gain, a delay in samples and two direction cosines Ω for each path.
    Ray file: a Q-D trace, a .csv of paths, InSite's .p2m, Sionna's or DeepMIMO's paths, QuaDRiGa's channels, Touchstone, or measured responses. The Measured tab gives what such a file does not state: its axes, such as rx,tx,delay, the tap spacing or the first and last frequency, and the ports of each array, such as (1, 2).
    Room: an empty box with a corner at the origin, by the image method.
    3GPP CDL: a clustered delay line of TR 38.901.

    The Motion tab adds Rayleigh fading, a walk, and Blockers: the ID of a Blocker, or a list of them. Seconds and hertz become samples at the symbol rate, and never follow the wall clock. A carrier of None is the file's own, or else 60 GHz for a Q-D trace, a room or CDL. What was guessed or left out is printed as a warning.

    Any field may hold a slider's variable. The emulators then follow it while the link runs, as long as the arrays keep their sizes.

file_format: 1
