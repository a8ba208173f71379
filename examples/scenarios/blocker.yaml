# Something crosses the direct path of a path table. The beams move to a reflection, and back.
format_version: 3
snr_db: -3
channel:
  rays: office_paths.csv
  blockers:
    - {path: 0, start_s: 1 ms, duration_s: 2 ms, loss_db: 30}
frame: {block: 448, pad: 64}
schedule: {stop_samples: 7040000}  # 4 ms
