# An access point with eight RF chains serves three users in a room at once.
tx: {elements: 8, rf_chains: all}
snr_db: 15
channel:
  room: {size_m: [8, 6, 3], tx_m: [0.5, 3, 2]}
schedule: {multiple_access: sdma, frames: 1500}
users:
  - {rx: 2, channel: {room: {rx_m: [4, 1, 1]}}}
  - {rx: 4, channel: {room: {rx_m: [7, 3.5, 1]}}, snr_db: 8}
  - {rx: 2, channel: {room: {rx_m: [3, 5, 1]}}, impairments: all}
