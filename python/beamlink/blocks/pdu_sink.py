"""A message sink that calls a function."""

from collections.abc import Callable
from typing import Any

import pmt

from .. import _native
from .python_block import message_block


class pdu_sink(message_block):
    """Hands each PDU's data to a function, and keeps the first exception that it raises.

    `restart` is called before the first packet from a far station that has started again. With an
    `address`, it takes only the packets from that user of an access point.
    """

    def __init__(
        self,
        take: Callable[[Any], None],
        restart: Callable[[], None] | None = None,
        address: int = 0,
    ) -> None:
        message_block.__init__(self, "pdu_sink")
        self._take, self._restart, self._address = take, restart, address
        self._session: str | None = None
        self.error: Exception | None = None
        self._handle("packets", self.handle_packet)

    def handle_packet(self, message: Any) -> None:
        try:
            if self._address and _fact(message, "address") != str(self._address):
                return
            if self.error is None and self._restart:
                session = _fact(message, "session")
                if self._session not in (None, session):
                    self._restart()
                self._session = session
            if self.error is None:
                self._take(_native.from_message(pmt.cdr(message)))
        except Exception as error:
            self.error = error


def _fact(message: Any, key: str) -> str:
    facts = pmt.car(message) if pmt.is_dict(pmt.car(message)) else pmt.make_dict()
    return str(pmt.dict_ref(facts, pmt.intern(key), pmt.PMT_NIL))
