id: beamlink_array
label: Antenna Array
category: '[Beamlink]/Settings'
flags: [show_id, python, cpp, not_dsp, disable_bypass]

parameters:
-   id: shape
    label: Shape
    dtype: enum
    default: line
    options: [line, panel, positions, file]
    option_labels: [Line, Panel, Positions, File]
    option_attributes:
        fields:
        - elements spacing pattern bearing_deg downtilt_deg slant_deg phase_only phase_bits
          attenuator_step_db attenuator_range_db dead probes level boresight frequency_hz
          codebook spare_beams rf_chains variant
        - rows columns spacing pattern bearing_deg downtilt_deg slant_deg phase_only phase_bits
          attenuator_step_db attenuator_range_db dead probes level boresight frequency_hz
          codebook spare_beams rf_chains variant
        - positions pattern bearing_deg downtilt_deg slant_deg phase_only phase_bits
          attenuator_step_db attenuator_range_db dead probes level boresight frequency_hz
          codebook spare_beams rf_chains variant
        - file offsets pattern bearing_deg downtilt_deg slant_deg phase_only phase_bits
          attenuator_step_db attenuator_range_db dead probes level boresight frequency_hz
          codebook spare_beams rf_chains variant
-   id: elements
    label: Elements
    dtype: int
    default: '8'
    hide: ${ 'none' if shape == 'line' else 'all' }
-   id: rows
    label: Rows
    dtype: int
    default: '4'
    hide: ${ 'none' if shape == 'panel' else 'all' }
-   id: columns
    label: Columns
    dtype: int
    default: '4'
    hide: ${ 'none' if shape == 'panel' else 'all' }
-   id: positions
    label: Positions (λ)
    dtype: raw
    default: '[(0, 0, 0), (0, 0.5, 0)]'
    hide: ${ 'none' if shape == 'positions' else 'all' }
-   id: file
    label: File
    dtype: file_open
    hide: ${ 'none' if shape == 'file' else 'all' }
-   id: offsets
    label: Phase offsets file
    dtype: file_open
    hide: ${ 'part' if shape == 'file' else 'all' }
-   id: spacing
    label: Spacing (λ)
    dtype: raw
    default: '0.5'
    hide: ${ 'part' if shape in ('line', 'panel') else 'all' }
-   id: pattern
    label: Element
    dtype: string
    default: isotropic
    options: [isotropic, cosine, 3gpp]
    hide: ${ 'part' if pattern == 'isotropic' else 'none' }
-   id: bearing_deg
    label: Bearing (°)
    category: Facing
    dtype: real
    default: '0'
    hide: ${ 'none' if bearing_deg else 'part' }
-   id: downtilt_deg
    label: Downtilt (°)
    category: Facing
    dtype: real
    default: '0'
    hide: ${ 'none' if downtilt_deg else 'part' }
-   id: slant_deg
    label: Slant (°)
    category: Facing
    dtype: real
    default: '0'
    hide: ${ 'none' if slant_deg else 'part' }
-   id: phase_only
    label: Phase only
    category: Hardware
    dtype: bool
    default: 'False'
    hide: ${ 'none' if phase_only else 'part' }
-   id: phase_bits
    label: Phase bits
    category: Hardware
    dtype: raw
    default: None
    hide: ${ 'none' if phase_bits else 'part' }
-   id: attenuator_step_db
    label: Attenuator (dB)
    category: Hardware
    dtype: raw
    default: None
    hide: ${ 'none' if attenuator_step_db else 'part' }
-   id: attenuator_range_db
    label: Attenuator range (dB)
    category: Hardware
    dtype: real
    default: '15.5'
    hide: ${ 'part' if attenuator_step_db else 'all' }
-   id: dead
    label: Dead elements
    category: Hardware
    dtype: int_vector
    default: '[]'
    hide: ${ 'none' if len(dead) else 'part' }
-   id: probes
    label: Training probes
    category: Hardware
    dtype: string
    default: auto
    options: [auto, identity, dft, hadamard]
    hide: part
-   id: codebook
    label: Stored beams
    category: Hardware
    dtype: string
    hide: ${ 'none' if codebook else 'part' }
-   id: spare_beams
    label: Rewritable beams
    category: Hardware
    dtype: int
    default: '40'
    hide: ${ 'none' if codebook else 'all' }
-   id: rf_chains
    label: RF chains
    category: Hardware
    dtype: string
    default: auto
    options: [auto, '1', all]
    hide: ${ 'part' if rf_chains == 'auto' else 'none' }
-   id: level
    label: Level
    category: File
    dtype: string
    default: auto
    options: [auto, gain, relative]
    hide: part
-   id: boresight
    label: Boresight axis
    category: File
    dtype: string
    default: auto
    options: [auto, x, y, z, minus-x, minus-y, minus-z]
    hide: part
-   id: frequency_hz
    label: Frequency (Hz)
    category: File
    dtype: raw
    default: None
    hide: part
-   id: variant
    label: Variant
    category: File
    dtype: string
    hide: part
# GRC's C++ output takes a variable's type from this. The blocks write the real value out as numbers.
-   id: value
    dtype: int
    default: '0'
    hide: all

value: ${ companion.array(shape, companion.picked(locals(), shape.fields)) }

templates:
    imports: from gnuradio.beamlink import companion
    var_make: |-
        self.${id} = ${id} = companion.array("${shape}", {
        % for key in shape.fields.split():
            "${key}": ${context[key] or None},
        % endfor
        })
    callbacks:
    - |-
        self.set_${id}(companion.array("${shape}", {
        % for key in shape.fields.split():
            "${key}": ${context[key] or None},
        % endfor
        }))

cpp_templates:
    var_make: ${id} = 0;

documentation: |-
    A variable that holds a beamlink.Array. Give its ID to a Channel Description, or wherever an array is asked for. A plain count stands for a line at half a wavelength.

    An array faces +x. A line lies along y, and a panel in the y-z plane; its spacing may be (along y, along z). Positions are (x, y, z) in wavelengths. A file holds positions or measured responses. Element may also be a file with one element's pattern, from HFSS, CST, FEKO, a maker or a chamber. The File tab says how to read either: whether its values are gains, the axis that it faces along, such as z or minus-y, which of its frequencies, and which of its variants, such as gap=0.4mm.

    The Hardware tab limits the weights that it can form. Attenuator is the step size of its attenuators. None means no limit. Stored beams is a count or a file; with 0 rewritable beams the array can form only the stored ones.

    RF chains is the number of signal paths from the array to the modem: 1 for an analogue array, all for a digital one, or a count between for a hybrid. A Station reads it. Where you wire the blocks yourself, give the AWV Combine and the MMSE Receiver the same count.

file_format: 1
