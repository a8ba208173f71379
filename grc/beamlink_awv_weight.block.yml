id: beamlink_awv_weight
label: AWV Weight
category: '[Beamlink]/Arrays'
flags: [python, cpp]

parameters:
-   id: steer
    label: Steer by
    dtype: enum
    default: weights
    options: [weights, angle, beam]
    option_labels: [Weights, Angle, Codebook index]
-   id: array
    label: Array
    dtype: raw
    default: '8'
    hide: ${ 'all' if steer == 'weights' else 'none' }
-   id: azimuth_deg
    label: Azimuth (°)
    dtype: real
    default: '0'
    hide: ${ 'none' if steer == 'angle' else 'all' }
-   id: zenith_deg
    label: Zenith (°)
    dtype: real
    default: '90'
    hide: ${ 'all' if steer != 'angle' else 'part' if zenith_deg == 90 else 'none' }
-   id: beam
    label: Beam
    dtype: int
    default: '0'
    hide: ${ 'none' if steer == 'beam' else 'all' }
-   id: taper
    label: Taper
    dtype: raw
    default: "'uniform'"
    options: ["'uniform'", "'hann'", "'hamming'", "'blackman'", "'chebyshev'", "'taylor'"]
    option_labels: [Uniform, Hann, Hamming, Blackman, Chebyshev, Taylor]
    hide: ${ 'all' if steer != 'angle' else 'part' if str(taper) == 'uniform' else 'none' }
-   id: sidelobe_db
    label: Sidelobes down (dB)
    dtype: real
    default: '30'
    hide: ${ 'none' if steer == 'angle' and str(taper) in ('chebyshev', 'taylor') else 'all' }
-   id: nulls_deg
    label: Nulls (°)
    dtype: raw
    default: '[]'
    hide: ${ 'all' if steer != 'angle' else 'none' if nulls_deg else 'part' }
-   id: elements
    label: Elements
    dtype: int
    default: '8'
    hide: ${ 'none' if steer == 'weights' else 'all' }
-   id: weights
    label: Weights
    dtype: complex_vector
    default: '[]'
    hide: ${ 'all' if steer != 'weights' else 'part' if scheduled else 'none' }
-   id: scheduled
    label: Scheduled
    dtype: bool
    default: 'True'
    hide: ${ 'all' if steer != 'weights' else 'part' if scheduled else 'none' }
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
    optional: ${ not scheduled or steer != 'weights' }

outputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ 1 if vector_stream else (elements if steer == 'weights' else getattr(array, 'size', array)) }
    vlen: ${ (elements if steer == 'weights' else getattr(array, 'size', array)) if vector_stream else 1 }

asserts:
- ${ 1 <= streams <= (4 if scheduled and steer == 'weights' else 1) }
- ${ 1 <= elements <= 256 }
- ${ steer != 'weights' or len(weights) in (0, elements) }
- ${ steer != 'angle' or companion.steering(array, taper, sidelobe_db, nulls_deg).tx_weights(azimuth_deg, zenith_deg).any() }
- ${ steer != 'beam' or 0 <= beam < len(beamlink.Steering(array).beams) }
- ${ all(abs(w) < 1e38 for w in weights) }

templates:
    imports: |-
        from gnuradio import beamlink
        from gnuradio.beamlink import companion
    make: |-
        % if steer == 'weights':
        beamlink.awv_weight(list(${weights}) or [${elements} ** -0.5] * ${elements}, ${scheduled}, ${vector_stream}, None, ${streams})
        % elif steer == 'angle':
        beamlink.awv_weight(None, False, ${vector_stream}, companion.steering(${array}, ${taper}, ${sidelobe_db}, ${nulls_deg}), 1)
        self.${id}.steer(${azimuth_deg}, ${zenith_deg})
        % else:
        beamlink.awv_weight(None, False, ${vector_stream}, ${array}, 1)
        self.${id}.select_beam(${beam})
        % endif
    callbacks:
    - |-
        % if steer == 'weights':
        set_weights(list(${weights}) or [${elements} ** -0.5] * ${elements})
        % elif steer == 'angle':
        use_steering(companion.steering(${array}, ${taper}, ${sidelobe_db}, ${nulls_deg})).steer(${azimuth_deg}, ${zenith_deg})
        % else:
        use_steering(${array}).select_beam(${beam})
        % endif

cpp_templates:
    includes: ['#include <gnuradio/beamlink/awv_weight.h>']
    declarations: gr::beamlink::awv_weight::sptr ${id};
    make: |-
        <% from gnuradio import beamlink; from gnuradio.beamlink.companion import cpp %>\
        % if steer == 'weights':
        this->${id} = gr::beamlink::awv_weight::make(${cpp.weights(weights(), elements())}, ${cpp.flag(scheduled())}, ${cpp.flag(vector_stream())}, ${streams()});
        % else:
        <% from gnuradio.beamlink.companion import steering %>\
        <% known = steering(array(), taper(), sidelobe_db(), nulls_deg()) if steer == 'angle' else beamlink.Steering(array()) %>\
        this->${id} = gr::beamlink::awv_weight::make(${cpp.weights([], known.array.size)}, false, ${cpp.flag(vector_stream())});
        this->${id}->use_steering(${cpp.steering(known, zenith_deg(), False, steer == 'angle')});
        % if steer == 'angle':
        this->${id}->steer(${cpp.number(azimuth_deg)}, ${float(zenith_deg())});
        % else:
        this->${id}->select_beam(${cpp.number(beam)});
        % endif
        % endif
    callbacks:
    - |-
        % if steer == 'angle':
        steer(${azimuth_deg}, ${float(zenith_deg())})
        % elif steer == 'beam':
        select_beam(${beam})
        % elif weights.isidentifier():
        set_weights({${weights}.begin(), ${weights}.end()})
        % endif
    packages: [gnuradio-beamlink]
    link: ['gnuradio::gnuradio-beamlink']

documentation: |-
    Feeds one stream to the elements of an array, with an antenna weight vector (AWV): x = w s.

    Steer by Angle or Codebook index: Array is a count for a line, or the ID of an Antenna Array, and the weights are those that it can form. Angles count from its boresight, and a zenith of 90 is level. Taper may also be a list of amplitudes. Nulls is a list of azimuths, or of (azimuth, zenith) pairs. All of them follow sliders. `command` takes a dict with `azimuth_deg` or `beam`, and an optional `time` in samples.

    Weights change between frames only; [] is broadside. Scheduled: the block holds each frame until a Beam Controller has given its weights. Not scheduled: it starts with Weights, follows a slider in them, and takes a dict with `weights` and an optional `time` on `command`.

    Vector stream: the elements share one port of vectors. Streams: an input for each output of a ZP Transmitter, and a command gives each input its own weights.

file_format: 1
