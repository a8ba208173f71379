id: beamlink_radios
label: Radio Settings
category: '[Beamlink]/Settings'
flags: [show_id, python, not_dsp, disable_bypass]

parameters:
-   id: kind
    label: Kind
    dtype: enum
    default: emulated
    options: [emulated, usrp]
    option_labels: [Emulated, USRPs]
    option_attributes:
        fields:
        - calibration tx_toward_deg rx_toward_deg search_samples search_frequency
          turnaround_samples seed preset carrier_offset clock_ppm phase_noise_deg
          start_offset_samples chain_gain_db chain_phase_deg dc_db image_db clip_db deaf_samples
        - calibration tx_toward_deg rx_toward_deg search_samples search_frequency
          turnaround_samples rate_hz lead_s fixed_gain beamformer_a beamformer_b gpio_bank
-   id: rate_hz
    label: Symbol rate (Hz)
    dtype: real
    default: 250e3
    hide: ${ 'none' if kind == 'usrp' else 'all' }
-   id: preset
    label: Impairments
    dtype: string
    default: all
    options: [all, shaping]
    hide: ${ 'none' if kind == 'emulated' else 'all' }
-   id: calibration
    label: Calibration
    dtype: string
    default: start
    options: [start, 'off']
-   id: seed
    label: Seed
    dtype: int
    default: '0'
    hide: ${ 'part' if kind == 'emulated' else 'all' }
-   id: carrier_offset
    label: Carrier offset (of the rate)
    category: Impairments
    dtype: raw
    default: None
    hide: ${ 'part' if kind == 'emulated' else 'all' }
-   id: clock_ppm
    label: Clock error (ppm)
    category: Impairments
    dtype: raw
    default: None
    hide: ${ 'part' if kind == 'emulated' else 'all' }
-   id: phase_noise_deg
    label: Phase noise (°/symbol)
    category: Impairments
    dtype: raw
    default: None
    hide: ${ 'part' if kind == 'emulated' else 'all' }
-   id: start_offset_samples
    label: Start offset (samples)
    category: Impairments
    dtype: raw
    default: None
    hide: ${ 'part' if kind == 'emulated' else 'all' }
-   id: chain_gain_db
    label: Chain gain spread (dB)
    category: Impairments
    dtype: raw
    default: None
    hide: ${ 'part' if kind == 'emulated' else 'all' }
-   id: chain_phase_deg
    label: Chain phase spread (°)
    category: Impairments
    dtype: raw
    default: None
    hide: ${ 'part' if kind == 'emulated' else 'all' }
-   id: dc_db
    label: DC (dB)
    category: Impairments
    dtype: raw
    default: None
    hide: ${ 'part' if kind == 'emulated' else 'all' }
-   id: image_db
    label: IQ image (dB)
    category: Impairments
    dtype: raw
    default: None
    hide: ${ 'part' if kind == 'emulated' else 'all' }
-   id: clip_db
    label: Clipping (dB)
    category: Impairments
    dtype: raw
    default: None
    hide: ${ 'part' if kind == 'emulated' else 'all' }
-   id: deaf_samples
    label: RX muted after TX (samples)
    category: Impairments
    dtype: raw
    default: None
    hide: ${ 'part' if kind == 'emulated' else 'all' }
-   id: tx_toward_deg
    label: Strongest path at A (zenith°, azimuth°)
    category: Advanced
    dtype: raw
    default: None
    hide: part
-   id: rx_toward_deg
    label: Strongest path at B (zenith°, azimuth°)
    category: Advanced
    dtype: raw
    default: None
    hide: part
-   id: search_samples
    label: Clock search (samples)
    category: Advanced
    dtype: raw
    default: None
    hide: part
-   id: search_frequency
    label: Carrier search (of the rate)
    category: Advanced
    dtype: real
    default: '0.05'
    hide: part
-   id: turnaround_samples
    label: Turnaround (samples)
    category: Advanced
    dtype: raw
    default: None
    hide: part
-   id: lead_s
    label: Scheduling lead (s)
    category: Advanced
    dtype: real
    default: '0.03'
    hide: ${ 'part' if kind == 'usrp' else 'all' }
-   id: fixed_gain
    label: Keep the RX gain (no AGC)
    dtype: bool
    default: 'False'
    hide: ${ 'part' if kind == 'usrp' else 'all' }
-   id: beamformer_a
    label: Beamformer at A
    category: Beamformers
    dtype: string
    options: ['', index-pins, step-pins, adar1000, tmytek]
    hide: ${ 'all' if kind != 'usrp' else 'none' if beamformer_a else 'part' }
-   id: beamformer_b
    label: Beamformer at B
    category: Beamformers
    dtype: string
    options: ['', index-pins, step-pins, adar1000, tmytek]
    hide: ${ 'all' if kind != 'usrp' else 'none' if beamformer_b else 'part' }
-   id: gpio_bank
    label: GPIO bank
    category: Beamformers
    dtype: string
    hide: ${ 'part' if kind == 'usrp' else 'all' }

value: ${ companion.radios(kind, companion.picked(locals(), kind.fields)) }

templates:
    imports: from gnuradio.beamlink import companion
    var_make: |-
        self.${id} = ${id} = companion.radios("${kind}", {
        % for key in kind.fields.split():
            "${key}": ${context[key] or None},
        % endfor
        })
    callbacks:
    - |-
        self.set_${id}(companion.radios("${kind}", {
        % for key in kind.fields.split():
            "${key}": ${context[key] or None},
        % endfor
        }))

documentation: |-
    A variable that describes radios with their own clocks, carriers and chains. Give its ID to both stations, which then shape pulses, synchronise and calibrate.

    Emulated: set both Channel Emulators to 2 samples per symbol. On the Impairments tab, None is the preset's value.
    USRPs: the devices run at twice the symbol rate, or at the next rate that they have. The AGC starts from the source's gain. A Beamformer steers an analogue array through the GPIO pins; it needs the Station block, and an Array with stored beams, none of them rewritable. None of this has been tested on real hardware.

    Calibration is `start` to calibrate over the air at each start, `off`, or the path of a file that Station A or `beamlink calibrate` saved. Methods that work from angles also need the direction of the strongest path at each end.

file_format: 1
