# The paper's channel under Doppler fading. MPG trains once and keeps all four paths.
format_version: 3
align_to_fading: true
snr_db: 20
method: mpg
channel:
  paths: 4
  fading: doppler
  doppler_hz: 2 kHz
