"""What every Python block needs to live through GNU Radio's life cycle."""

from collections.abc import Callable
from typing import Any

import pmt
from gnuradio import gr

from .. import _native

_SYSTEM = pmt.intern("system")


class Kept:
    """Keeps a Python block alive for as long as it is in a flowgraph.

    A flowgraph holds only the block's C++ half, and crashes if the Python half is collected. So
    each block is stored here from its first connection, and released when a later block is made
    after its flowgraph has gone.
    """

    _connected: dict[int, Any] = {}

    def __new__(cls, *_: Any, **__: Any) -> Any:
        for key, block in list(cls._connected.items()):
            if not _native.is_in_a_flowgraph(block.gateway):
                cls._connected.pop(key, None)
        return super().__new__(cls)

    def to_basic_block(self) -> Any:
        held = super().to_basic_block()  # type: ignore[misc]
        self._connected[id(self)] = self
        return held


class message_block(Kept, gr.basic_block):
    """A block with no streams. Before it stops, it handles every message that is still queued."""

    def __init__(self, name: str, *outputs: str) -> None:
        gr.basic_block.__init__(self, name, None, None)
        self._ran_to_end = False
        for port in outputs:
            self.message_port_register_out(pmt.intern(port))
        self.set_msg_handler(_SYSTEM, self.handle_system)

    def start(self) -> bool:
        _native.keep_thread_state(True)
        # The last run ended on one neighbour's `done` message. Those of the others are still
        # queued, and would end this run too.
        while self._ran_to_end and not self.empty_p(_SYSTEM):
            self.delete_head_nowait(_SYSTEM)
        return True

    def stop(self) -> bool:
        _native.keep_thread_state(False)
        self._ran_to_end = self.finished()
        self._drain()
        return True

    def handle_system(self, message: Any) -> None:
        # Handle the queued messages before telling the neighbours that this block has ended.
        self._drain()
        self.system_handler(message)

    def _handle(self, port: str, handler: Callable[[Any], None]) -> None:
        """GNU Radio finds a handler by its name, so it must be a method of the block."""
        self.message_port_register_in(pmt.intern(port))
        self.set_msg_handler(pmt.intern(port), handler)

    def _drain(self) -> None:
        for port, handler in self.msg_handlers.items():
            for _ in range(0 if port is _SYSTEM else self.nmsgs(port)):
                # A handler may take the later ones itself.
                if not self.empty_p(port):
                    handler(self.delete_head_nowait(port))

    def _publish(self, port: str, value: Any) -> None:
        _native.publish(self.gateway, port, value)
