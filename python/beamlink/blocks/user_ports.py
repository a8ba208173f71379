"""Gives each user of an access point message ports of its own."""

from typing import Any

import pmt
from gnuradio import gr

from .messages import Message
from .python_block import message_block

_USER, _ADDRESS = pmt.intern("beamlink_user"), pmt.intern("address")


class to_user(message_block):
    """Puts the PDUs on `packets` into one user's queue at the transmitter.

    It has no connection to that block, as the end of one user's source would end all the queues.
    """

    def __init__(self, transmitter: Any, user: int) -> None:
        message_block.__init__(self, "to_user")
        self._transmitter, self._user = transmitter, pmt.from_long(user)
        self._handle("packets", self.handle_packet)

    def handle_packet(self, pdu: Any) -> None:
        if not (pmt.is_pair(pdu) and pmt.is_u8vector(pmt.cdr(pdu))):
            gr.logger(self.name()).error("ignored a message on 'packets': it is not a PDU of bytes")
            return
        facts = pmt.dict_add(_facts(pdu), _USER, self._user)
        self._transmitter._post(pmt.intern("packets"), pmt.cons(facts, pmt.cdr(pdu)))


class from_user(message_block):
    """Passes on those of a receiver's PDUs that came from one user, and that user's events."""

    def __init__(self, user: int) -> None:
        message_block.__init__(self, "from_user", "out", "events")
        self._user = user
        self._handle("packets", self.handle_packet)

    def handle_packet(self, pdu: Any) -> None:
        if str(pmt.dict_ref(_facts(pdu), _ADDRESS, pmt.PMT_NIL)) == str(self._user):
            self.message_port_pub(pmt.intern("out"), pdu)

    def observe(self, event: Message) -> None:
        """As an observer of the access point's MAC."""
        if event.get("user") == self._user:
            self._publish("events", event)


def _facts(pdu: Any) -> Any:
    return pmt.car(pdu) if pmt.is_dict(pmt.car(pdu)) else pmt.make_dict()
