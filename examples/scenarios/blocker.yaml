# Something crosses the direct path of a path table. IEVD moves to a reflection, and back.
format_version: 1
snr_db: 10
channel:
  rays: office_paths.csv
  blockers:
    - {path: 0, start_s: 1 ms, duration_s: 2 ms, loss_db: 30}
frame: {block: 448, pad: 64}
schedule: {frames: 1300, run_frames: 16, retrain_frames: 32}
