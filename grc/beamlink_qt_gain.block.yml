id: beamlink_qt_gain
label: QT GUI Link Gain
category: '[Beamlink]/QT GUI'
flags: [python]

parameters:
-   id: channel
    label: Channel
    dtype: raw
    default: None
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
- ${ channel is None or hasattr(channel, 'tx_array') }
- ${ rate_hz > 0 }

templates:
    imports: from gnuradio.beamlink.gui import views as beamlink_qt
    make: |-
        beamlink_qt.gain_view(${channel}, ${rate_hz})
        ${gui_hint() % ('self.%s.widget' % id)}
    callbacks:
    - set_channel(${channel})

documentation: |-
    Draws the gain of the beams over time, and marks trainings, tracking and switches to another path.

    With a channel it is the true gain, against the most that any weights could have. Without one it is the gain of the taps that the receiver measured. The rate scales the time axis.

    Connect a station's or a controller's `events` to `events`. The view never holds up the link. The GUI hint is [tab_id@tab_index]: [row, column, row_span, column_span].

file_format: 1
