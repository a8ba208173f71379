# A receiver walks across a room, between two 4x4 panels with 2-bit phase shifters.
# Such shifters are too coarse to follow in small steps, so the gain sags until each new training.
format_version: 3
tx:
  elements: 4x4
  pattern: 3gpp
  downtilt_deg: 15
  weights: {phase_bits: 2}
rx:
  elements: 4x4
  pattern: 3gpp
  bearing_deg: 180
  weights: {phase_bits: 2}
channel:
  carrier_hz: 60 GHz
  room:
    size_m: [7, 5, 3]
    tx_m: [0.5, 2.5, 2.5]
    rx_m: [4, 0.5, 1.2]
    rx_end_m: [6, 4.5, 1.2]
    walk_s: 4
budget:
  power_dbm: 3
  noise_figure_db: 8
frame:
  block: 448
  pad: 64
schedule:
  frames: 600
  run_frames: 10
