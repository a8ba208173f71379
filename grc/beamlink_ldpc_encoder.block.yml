id: beamlink_ldpc_encoder
label: 802.11ad LDPC Encoder Definition
category: '[Beamlink]/Codes'
flags: [show_id, python, not_dsp, disable_bypass]

parameters:
-   id: rate
    label: Code rate
    dtype: string
    default: 1/2
    options: [1/2, 5/8, 3/4, 13/16]

value: ${ beamlink.ldpc_encoder(rate) }

templates:
    imports: from gnuradio import beamlink
    var_make: self.${id} = ${id} = beamlink.ldpc_encoder(${rate})

documentation: |-
    A variable for gr-fec's FEC Encoder and FEC Extended Encoder. A codeword has 672 unpacked bits: its data, then its parity.

file_format: 1
