"""The block access_point, wired by hand to its users."""

import pmt
import pytest
from gnuradio import beamlink, gr
from gnuradio.beamlink.blocks.pdu_sink import pdu_sink
from gnuradio.beamlink.blocks.python_block import message_block
from harness import scenario, until


def test_each_user_s_ports_carry_its_packets_alone():
    top, link, sizes = gr.top_block(), scenario(), (2, 1)
    point = beamlink.access_point(link, [2, *sizes], vector_stream=True)
    uplink = beamlink.burst_sum(2, [1, 1], 20, vector_stream=True)
    top.connect(uplink, point)
    source, arrived = message_block("source", "1", "2"), {}
    for user, size in enumerate(sizes, 1):
        own = beamlink.station("b", link, (2, size), [b"from %d" % user], True, user=user)
        channel = beamlink.paper_channel(1, tx=2, rx=size, seed=user).oversampled(2)
        top.connect(point, beamlink.channel_emulator(channel, 20, user, False, True), own)
        top.connect(
            own, beamlink.channel_emulator(channel, None, 0, True, True), (uplink, user - 1)
        )
        top.msg_connect(source, str(user), point, f"to_{user}")
        for block, port, name in ((own, "packets_out", "to"), (point, f"from_{user}", "from")):
            sink = pdu_sink(arrived.setdefault(f"{name} {user}", []).append)
            top.msg_connect(block, port, sink, "packets")
    top.start()
    try:
        for user in "12":
            pdu = beamlink.to_message((None, f"to {user}".encode()))
            source.message_port_pub(pmt.intern(user), pdu)
        until(lambda: all(arrived.values()))
    finally:
        top.stop()
        top.wait()
    assert arrived == {name: [name.encode()] for name in ("to 1", "to 2", "from 1", "from 2")}


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: beamlink.access_point(), "two users or more"),
        (lambda: beamlink.access_point(scenario(users=3), [4, 2, 2]), "the arrays are for 2"),
        (lambda: beamlink.access_point(scenario(users=2), packets=[()]), "each of the 2 users"),
        (lambda: beamlink.station("a", scenario(users=2)), "the block access_point"),
        (lambda: beamlink.station("b", scenario(users=2)), "user is 0; it must be 1 to 2"),
        (lambda: beamlink.station("b", user=9), "user is 9"),
    ],
)
def test_users_that_do_not_agree_are_refused(make, cause):
    with pytest.raises(beamlink.InputError, match=cause):
        make()
