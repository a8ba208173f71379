"""What the package makes up for in Python itself."""

import signal
import threading

import pytest
from gnuradio.beamlink.common.compat import Thread


def test_a_thread_is_still_waited_for_after_ctrl_c():
    release, steps = threading.Event(), []
    thread = Thread(lambda: (release.wait(60), steps.append("ended")))
    usual = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_REAL, 0.05)
            thread.join()
    finally:
        signal.signal(signal.SIGALRM, usual)
    threading.Timer(0.05, release.set).start()
    thread.join()
    assert steps == ["ended"]
