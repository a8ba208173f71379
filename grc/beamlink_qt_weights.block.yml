id: beamlink_qt_weights
label: QT GUI Link Weights
category: '[Beamlink]/QT GUI'
flags: [python]

parameters:
-   id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

inputs:
-   domain: message
    id: events

templates:
    imports: from gnuradio.beamlink.gui import views as beamlink_qt
    make: |-
        beamlink_qt.weight_view()
        ${gui_hint() % ('self.%s.widget' % id)}

documentation: |-
    Draws the amplitude and the phase of each element's weight, at both ends.

    Connect a station's or a controller's `events` to `events`. The view never holds up the link. The GUI hint is [tab_id@tab_index]: [row, column, row_span, column_span].

file_format: 1
