id: beamlink_qt_beams
label: QT GUI Link Beams
category: '[Beamlink]/QT GUI'
flags: [python]

parameters:
-   id: channel
    label: Channel
    dtype: raw
    default: None
-   id: tx
    label: Transmit array
    dtype: raw
    default: '8'
    hide: ${ 'none' if channel is None else 'all' }
-   id: rx
    label: Receive array
    dtype: raw
    default: '8'
    hide: ${ 'none' if channel is None else 'all' }
-   id: ends
    label: Show
    dtype: enum
    default: both
    options: [both, tx, rx]
    option_labels: [Both beams, Transmit beam, Receive beam]
    hide: part
-   id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

inputs:
-   domain: message
    id: events

asserts:
- ${ channel is None or hasattr(channel, 'tx_array') }
- ${ hasattr(tx, 'positions') or isinstance(tx, int) and 1 <= tx <= 256 }
- ${ hasattr(rx, 'positions') or isinstance(rx, int) and 1 <= rx <= 256 }

templates:
    imports: from gnuradio.beamlink.gui import views as beamlink_qt
    make: |-
        beamlink_qt.beam_view(${channel}, ${tx}, ${rx}, "${ends}")
        ${gui_hint() % ('self.%s.widget' % id)}
    callbacks:
    - set_channel(${channel})

documentation: |-
    Draws the transmit and the receive beam over the paths: a fan for a line array, and a map of azimuth and elevation for any other.

    Give it the emulator's channel, and it draws the true paths. On real radios leave the channel None and give it the controller's two arrays; it then draws the paths that the last training found.

    Connect a station's or a controller's `events` to `events`. The view never holds up the link. The GUI hint is [tab_id@tab_index]: [row, column, row_span, column_span].

file_format: 1
