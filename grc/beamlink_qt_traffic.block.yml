id: beamlink_qt_traffic
label: QT GUI Link Traffic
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
        beamlink_qt.traffic_view(${rate_hz})
        ${gui_hint() % ('self.%s.widget' % id)}

documentation: |-
    Draws goodput and frame errors over time. Goodput is the payload bits delivered per second of air time at this sample rate, including training.

    Connect a station's or a controller's `events` to `events`. The view never holds up the link. The GUI hint is [tab_id@tab_index]: [row, column, row_span, column_span].

file_format: 1
