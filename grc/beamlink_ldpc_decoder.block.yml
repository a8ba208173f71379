id: beamlink_ldpc_decoder
label: 802.11ad LDPC Decoder Definition
category: '[Beamlink]/Codes'
flags: [show_id, python, not_dsp, disable_bypass]

parameters:
-   id: rate
    label: Code rate
    dtype: string
    default: 1/2
    options: [1/2, 5/8, 3/4, 13/16]
-   id: iterations
    label: Maximum iterations
    dtype: int
    default: '25'

value: ${ beamlink.ldpc_decoder(rate, iterations) }

templates:
    imports: from gnuradio import beamlink
    var_make: self.${id} = ${id} = beamlink.ldpc_decoder(${rate}, ${iterations})

documentation: |-
    A variable for gr-fec's FEC Decoder and FEC Extended Decoder. A codeword has 672 unpacked bits: its data, then its parity. Soft bits may have any scale, and are positive for a 1.

file_format: 1
