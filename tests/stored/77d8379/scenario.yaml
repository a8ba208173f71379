format_version: 2
tx: {elements: 4, codebook: 8}
rx: 4
snr_db: 18
channel: {rate_hz: 1M, fading: doppler, doppler_hz: 2}
frame: {mcs: 12.1, equaliser: mmse}
control: {mode: air, latency_s: 30 ms, link_id: 7}
interferers:
  - {azimuth_deg: 40, power_db: -10, waveform: tone}
