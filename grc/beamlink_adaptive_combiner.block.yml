id: beamlink_adaptive_combiner
label: Adaptive Combiner
category: '[Beamlink]/Arrays'
flags: [python, cpp]

parameters:
-   id: array
    label: Array
    dtype: raw
    default: '8'
-   id: toward
    label: Toward
    dtype: enum
    default: direction
    options: [direction, pilot]
    option_labels: [A direction (MVDR), A known pilot]
-   id: azimuth_deg
    label: Azimuth (°)
    dtype: real
    default: '0'
    hide: ${ 'none' if toward == 'direction' else 'all' }
-   id: zenith_deg
    label: Zenith (°)
    dtype: real
    default: '90'
    hide: ${ 'part' if toward == 'direction' else 'all' }
-   id: pilot
    label: Pilot
    dtype: complex_vector
    default: '[]'
    hide: ${ 'none' if toward == 'pilot' else 'all' }
-   id: snapshots
    label: Snapshots
    dtype: int
    default: '4096'
    hide: part
-   id: max_noise_gain_db
    label: Max. noise gain (dB)
    dtype: real
    default: '3'
    hide: ${ 'part' if toward == 'direction' else 'all' }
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
    id: command
    optional: true

outputs:
-   domain: stream
    dtype: complex

asserts:
- ${ toward != 'direction' or beamlink.adaptive_combiner(array, azimuth_deg, zenith_deg, None, snapshots, max_noise_gain_db) is not None }
- ${ toward != 'pilot' or beamlink.adaptive_combiner(array, None, 90, pilot, snapshots) is not None }

templates:
    imports: from gnuradio import beamlink
    make: |-
        % if toward == 'direction':
        beamlink.adaptive_combiner(${array}, ${azimuth_deg}, ${zenith_deg}, None, ${snapshots}, ${max_noise_gain_db}, ${vector_stream})
        % else:
        beamlink.adaptive_combiner(${array}, None, 90, ${pilot}, ${snapshots}, 3, ${vector_stream})
        % endif
    callbacks:
    - |-
        % if toward == 'direction':
        steer(${azimuth_deg}, ${zenith_deg})
        % endif

cpp_templates:
    includes: ['#include <gnuradio/beamlink/adaptive_combiner.h>']
    declarations: gr::beamlink::adaptive_combiner::sptr ${id};
    make: |-
        <% from gnuradio import beamlink; from gnuradio.beamlink.companion import cpp %>\
        % if toward == 'direction':
        this->${id} = gr::beamlink::adaptive_combiner::make(${cpp.response(array(), azimuth_deg(), zenith_deg())},
            ${snapshots()}, ${float(max_noise_gain_db())}, ${cpp.flag(vector_stream())});
        this->${id}->use_steering(${cpp.responses(array(), zenith_deg())});
        % else:
        this->${id} = gr::beamlink::adaptive_combiner::make_for_pilot(${getattr(array(), 'size', array())}, ${cpp.weights(pilot())},
            ${snapshots()}, ${cpp.flag(vector_stream())});
        % endif
    callbacks:
    - |-
        % if toward == 'direction':
        steer(${azimuth_deg}, ${float(zenith_deg())})
        % endif
    packages: [gnuradio-beamlink]
    link: ['gnuradio::gnuradio-beamlink']

documentation: |-
    Combines the elements of a digital array into one stream, with weights that null interferers. Array is a count for a line, or the ID of an Antenna Array.

    Toward a direction, it is MVDR on each block of Snapshots samples, and needs calibrated chains. The azimuth follows a slider, or a Direction Finder's `steer` on `command`. Max. noise gain limits the weights: a higher value can null an interferer closer to the beam, and a lower one tolerates a larger pointing error.

    Toward a known pilot, it finds the samples that each packet starts with, and needs no direction or calibration. The pilot has from 2 × elements + 16 to 4096 samples.

    It holds back up to one block of samples.

file_format: 1
