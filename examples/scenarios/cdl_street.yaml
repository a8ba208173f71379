# 3GPP's CDL-D at 28 GHz: an 8x8 base-station panel, and a car with a ring of six elements.
format_version: 3
snr_db: -2
tx: {elements: 8x8, pattern: 3gpp, downtilt_deg: 8}
rx:
  positions:  # x, y, z in wavelengths
    - [0.5, 0, 0]
    - [0.25, 0.433, 0]
    - [-0.25, 0.433, 0]
    - [-0.5, 0, 0]
    - [-0.25, -0.433, 0]
    - [0.25, -0.433, 0]
channel:
  cdl: D
  delay_spread_s: 30 ns
  velocity_mps: [0, 14, 0]
  carrier_hz: 28 GHz
  rate_hz: 400 MHz
frame: {modulation: 64qam, block: 256, pad: 32}
schedule: {frames: 400}
