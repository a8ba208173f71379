id: beamlink_qt_taps
label: QT GUI Link Taps
category: '[Beamlink]/QT GUI'
flags: [python]

parameters:
-   id: channel
    label: Channel
    dtype: raw
    default: None
-   id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

inputs:
-   domain: message
    id: events

asserts:
- ${ channel is None or hasattr(channel, 'tx_array') }

templates:
    imports: from gnuradio.beamlink.gui import views as beamlink_qt
    make: |-
        beamlink_qt.tap_view(${channel})
        ${gui_hint() % ('self.%s.widget' % id)}
    callbacks:
    - set_channel(${channel})

documentation: |-
    Draws the channel's taps as seen through both beams: those that the receiver measured and kept, and with a channel the true ones.

    Connect a station's or a controller's `events` to `events`. The view never holds up the link. The GUI hint is [tab_id@tab_index]: [row, column, row_span, column_span].

file_format: 1
