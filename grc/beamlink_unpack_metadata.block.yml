id: beamlink_unpack_metadata
label: Unpack Metadata
category: '[Beamlink]/Packets'

parameters: []

inputs:
-   domain: message
    id: in

outputs:
-   domain: message
    id: out

templates:
    imports: from gnuradio import beamlink
    make: beamlink.unpack_metadata()

documentation: |-
    Takes what Pack Metadata put in front of a PDU's bytes, and adds it to the metadata that the receiver gave the packet. A packet that was not packed is logged, and goes on as it is.

file_format: 1
