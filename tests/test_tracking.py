"""What the receiver offers to carrier recovery: raw captures, and phase tracking."""

import numpy as np
from gnuradio import beamlink, gr
from harness import Inbox, finish, post, transmit


def test_a_capture_holds_the_slots_that_were_sent_and_zeros_elsewhere():
    transmitter = beamlink.zp_transmitter(scheduled=True)
    receiver = beamlink.mmse_receiver(scheduled=True)
    capture = {"kind": "capture", "time": 100, "length": 2000, "tx_count": 3, "tx_length": 500}
    post(transmitter, "command", capture | {"time": 150})
    post(transmitter, "command", capture | {"tx_length": 383})
    post(receiver, "command", capture)
    post(receiver, "command", capture | {"count": 2, "length": 2**21 + 1})
    for block in (transmitter, receiver):
        post(block, "command", {"kind": "capture", "time": 5000, "count": 2, "length": 384})
        post(block, "command", {"kind": "stop"})
    flowgraph, inbox = gr.top_block(), Inbox()
    flowgraph.connect(transmitter, receiver)
    flowgraph.msg_connect(receiver, "report", inbox, "in")
    finish(flowgraph)

    first, second = inbox.messages()
    slot = transmit([b""])[:384]
    assert (first["kind"], first["time"]) == ("capture", 100)
    assert np.array_equal(first["samples"], np.pad(np.tile(np.pad(slot, (0, 116)), 3), (50, 450)))
    assert np.array_equal(second["samples"], np.tile(slot, 2))
    assert transmitter.rejected_messages() == receiver.rejected_messages() == 1
