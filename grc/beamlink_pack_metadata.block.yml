id: beamlink_pack_metadata
label: Pack Metadata
category: '[Beamlink]/Packets'

parameters:
-   id: keys
    label: Keys
    dtype: raw
    default: None

inputs:
-   domain: message
    id: in

outputs:
-   domain: message
    id: out

templates:
    imports: from gnuradio import beamlink
    make: beamlink.pack_metadata(${keys})

documentation: |-
    Puts a PDU's metadata in front of its bytes, so that it crosses the link. Put it before the transmitter or the station, and Unpack Metadata after the far one.

    Keys is a list such as ['id', 'source'], or None for all. Values may be numbers, text, booleans, and lists and dicts of them.

file_format: 1
