id: beamlink_packet_sink
label: Packet Sink
category: '[Beamlink]/Packets'

parameters:
-   id: file
    label: File
    dtype: file_save
    hide: ${ 'none' if file else 'part' }

inputs:
-   domain: message
    id: packets

asserts:
- ${ not file or companion.is_writable(file) }

templates:
    imports: from gnuradio.beamlink import companion
    make: |-
        companion.packet_sink(${file})
        companion.watch(self, self.${id})

documentation: |-
    Counts byte PDUs, and prints the count when the script ends. A Function Probe can read packets_received.

    With a File, it writes them there end to end. The file appears under that name when the flowgraph stops, and only if the link has not failed; a file from Station A must have arrived complete. Until then an older file of that name stays.

file_format: 1
