"""A message sink that calls a function."""

from collections.abc import Callable
from typing import Any

import pmt
from gnuradio import gr

from .. import _native


class pdu_sink(gr.basic_block):
    """Hands each PDU's data to a function, and keeps the first exception that it raises.

    `restart` is called before the first packet from a far station that has started again.
    """

    def __init__(
        self, take: Callable[[Any], None], restart: Callable[[], None] | None = None
    ) -> None:
        gr.basic_block.__init__(self, "pdu_sink", None, None)
        self._take, self._restart = take, restart
        self._session: str | None = None
        self.error: Exception | None = None
        self.message_port_register_in(pmt.intern("packets"))
        self.set_msg_handler(pmt.intern("packets"), self.handle_packet)

    def handle_packet(self, message: Any) -> None:
        try:
            if self.error is None and self._restart:
                facts = pmt.car(message) if pmt.is_dict(pmt.car(message)) else pmt.make_dict()
                session = str(pmt.dict_ref(facts, pmt.intern("session"), pmt.PMT_NIL))
                if self._session not in (None, session):
                    self._restart()
                self._session = session
            if self.error is None:
                self._take(_native.from_message(pmt.cdr(message)))
        except Exception as error:
            self.error = error

    def stop(self) -> bool:
        # GNU Radio may end a block on its neighbour's word while a last message still waits.
        while not self.empty_p(pmt.intern("packets")):
            self.handle_packet(self.delete_head_nowait(pmt.intern("packets")))
        return True
