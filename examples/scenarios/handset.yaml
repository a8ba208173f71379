# A handset is carried along a room at 1.4 m/s, and turns at 30 degrees a second. Meanwhile a
# person walks through its line of sight. The walls reflect little, so the link is cut for a while.
format_version: 3
tx: 4
rx:
  elements: 4
  bearing_deg: 135
channel:
  room:
    size_m: [8, 6, 3]
    tx_m: [0.5, 3, 1.6]
    rx_m: [6, 0.9, 1.2]
    reflections: 1
    wall_loss_db: 25
  rx_waypoints:
    - {time_s: 3, y_m: 5.1}
  rx_spin_deg_s: 30
  people:
    - {x_m: 5.3, y_m: 4.2, end_y_m: 1.8, speed_mps: 0.8, width_m: 0.45}
  scene_start: up
snr_db: -7
