id: beamlink_blocker
label: Blocker
category: '[Beamlink]/Settings'
flags: [show_id, python, cpp, not_dsp, disable_bypass]

parameters:
-   id: path
    label: Path
    dtype: int
    default: '0'
-   id: start_s
    label: Start (s)
    dtype: real
    default: 1e-3
-   id: duration_s
    label: Duration (s)
    dtype: real
    default: 2e-3
-   id: loss_db
    label: Loss (dB)
    dtype: real
    default: '25'
-   id: ramp_s
    label: Ramp (s, or None)
    dtype: raw
    default: None
    hide: part
-   id: width_deg
    label: Width (°)
    dtype: real
    default: '10'
    hide: part
# GRC's C++ output takes a variable's type from this. The blocks write the real value out as numbers.
-   id: value
    dtype: int
    default: '0'
    hide: all

value: ${ beamlink.Blocker(path, start_s, duration_s, ramp_s, loss_db, width_deg) }

templates:
    imports: from gnuradio import beamlink
    var_make: |-
        self.${id} = ${id} = beamlink.Blocker(${path}, ${start_s}, ${duration_s}, ${ramp_s}, ${loss_db}, ${width_deg})
    callbacks:
    - |-
        self.set_${id}(beamlink.Blocker(${path}, ${start_s}, ${duration_s}, ${ramp_s}, ${loss_db}, ${width_deg}))

cpp_templates:
    var_make: ${id} = 0;

documentation: |-
    A variable that holds a beamlink.Blocker, which fades one path out and in again. Put its ID in Blockers, on the Motion tab of a Channel Description.

    Path 0 is the strongest, and 1 the next. Rays that leave and arrive within Width of it are blocked too. Times count the link's samples at the channel's symbol rate. A ramp of None is a fifth of the duration.

file_format: 1
