id: beamlink_qt_shares
label: QT GUI Link Shares
category: '[Beamlink]/QT GUI'
flags: [python]

parameters:
-   id: rate_hz
    label: Sample rate (Hz)
    dtype: real
    default: '1.76e9'
    hide: part
-   id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

inputs:
-   domain: message
    id: events

asserts:
- ${ rate_hz > 0 }

templates:
    imports: from gnuradio.beamlink.gui import views as beamlink_qt
    make: |-
        beamlink_qt.share_view(${rate_hz})
        ${gui_hint() % ('self.%s.widget' % id)}

documentation: |-
    A table with a row for each user and a column for each stream: goodput, frame errors, SINR and MCS, over the last two seconds in which there was traffic.

    Connect the `events` of an Access Point, a station or a controller to `events`. The view never holds up the link. The GUI hint is [tab_id@tab_index]: [row, column, row_span, column_span].

file_format: 1
