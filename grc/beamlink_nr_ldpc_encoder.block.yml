id: beamlink_nr_ldpc_encoder
label: 5G NR LDPC Encoder Definition
category: '[Beamlink]/Codes'
flags: [show_id, python, not_dsp, disable_bypass]

parameters:
-   id: data_bits
    label: Data bits
    dtype: int
    default: '1024'
-   id: code_bits
    label: Code bits
    dtype: int
    default: '2048'
-   id: graph
    label: Base graph
    dtype: int
    default: '0'
    options: ['0', '1', '2']
    option_labels: [Automatic, '1', '2']
    hide: ${ 'none' if graph else 'part' }
-   id: start
    label: Start in the buffer
    dtype: int
    default: '0'
    hide: ${ 'none' if start else 'part' }

value: ${ beamlink.nr_ldpc_encoder(data_bits, code_bits, graph, start) }

templates:
    imports: from gnuradio import beamlink
    var_make: self.${id} = ${id} = beamlink.nr_ldpc_encoder(${data_bits}, ${code_bits}, ${graph}, ${start})

documentation: |-
    A variable for gr-fec's FEC Encoder and FEC Extended Encoder. It is one codeword of 3GPP TS 38.212, with up to 8448 data bits, or 3840 with base graph 2. The code bits are a stretch of its circular buffer, from the start that you give, and are unpacked.

file_format: 1
