id: beamlink_soft_usrp
label: Software USRP
category: '[Beamlink]/Channel and Radios'
flags: [show_id, python, not_dsp, disable_bypass]

parameters:
-   id: channel
    label: Channel
    dtype: raw
    default: beamlink.paper_channel(paths=4, tx=8, rx=8, seed=1)
-   id: radios
    label: Radios
    dtype: raw
    default: 'beamlink.Scenario(radio="usrp").updated({"channel": {"rate_hz": 250e3}})'
    hide: part
-   id: snr_db
    label: SNR (dB)
    dtype: raw
    default: '20'
-   id: seed
    label: Seed
    dtype: int
    default: '0'
    hide: part

value: ${ channel }

asserts:
- ${ isinstance(channel, beamlink.Channel) and max(companion.chains(radios, 'a', channel.nt), companion.chains(radios, 'b', channel.nr)) <= 8 }
- ${ isinstance(radios, beamlink.Scenario) and radios.radio_kind.on_devices }
- ${ snr_db is None or -200 <= snr_db <= 200 }
- ${ 0 <= seed < 2**63 }

templates:
    imports: |-
        from gnuradio import beamlink
        from gnuradio.beamlink import companion
    var_make: self.${id} = ${id} = companion.soft_air(${channel}, ${radios}, ${snr_db}, ${seed})

documentation: |-
    While this block is in the flowgraph, UHD finds two devices with no hardware: type=beamlink_soft,serial=a and type=beamlink_soft,serial=b. B receives A through the channel, and A receives B through its transpose.

    Each has up to 8 channels. The SNR holds at a transmit gain of 20 dB, and a receive gain of 40 dB is unity. Radios is the ID of Radio Settings of the kind USRPs. Disable the block to use real devices.

file_format: 1
