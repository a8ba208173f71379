id: beamlink_qt_directions
label: QT GUI Directions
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
        beamlink_qt.direction_view()
        ${gui_hint() % ('self.%s.widget' % id)}

documentation: |-
    Draws a Direction Finder's spatial spectrum, the sources that it has found, and the directions that would fit them as well. It says below what the array cannot tell apart.

    Connect the finder's `directions` to `events`. The GUI hint is [tab_id@tab_index]: [row, column, row_span, column_span].

file_format: 1
