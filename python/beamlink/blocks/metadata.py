"""Carries a PDU's metadata over the link, in front of its bytes."""

import json
import struct
from collections.abc import Iterable
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .. import _native
from ..common.errors import InputError
from .python_block import message_block

_MARK = b"\xb5BLm"
_HEAD = struct.Struct("<4sH")  # the mark, and the length of the JSON that follows


class _pdu_filter(message_block):
    def __init__(self, name: str) -> None:
        message_block.__init__(self, name, "out")
        self._rejected = 0
        self._handle("in", self.handle_pdu)

    def rejected_messages(self) -> int:
        """The number of bad messages and values so far. Each is also logged."""
        return self._rejected

    def handle_pdu(self, pdu: Any) -> None:
        if not (pmt.is_pair(pdu) and pmt.is_u8vector(pmt.cdr(pdu))):
            self._reject("ignored a message that is not a PDU of bytes")
            return
        facts = pmt.car(pdu) if pmt.is_dict(pmt.car(pdu)) else pmt.make_dict()
        facts, data = self._convert(facts, _native.from_message(pmt.cdr(pdu)))
        self.message_port_pub(pmt.intern("out"), pmt.cons(facts, _native.to_message(data)))

    def _reject(self, problem: str) -> None:
        self._rejected += 1
        gr.logger(self.name()).error(problem)

    def _convert(self, facts: Any, data: bytes) -> tuple[Any, bytes]:
        raise NotImplementedError


class pack_metadata(_pdu_filter):
    """Puts each PDU's metadata into its bytes, so that the link carries it. Ports: `in`, `out`.

    `keys` selects the entries, by default all. Numbers, text, booleans, and lists and dicts of them
    are carried, up to 64 kB as JSON. Any other value is logged and dropped, and its packet still
    goes out.
    """

    def __init__(self, keys: Iterable[str] | None = None) -> None:
        self._keys = None if keys is None else [keys] if isinstance(keys, str) else list(keys)
        if not all(isinstance(key, str) for key in self._keys or ()):
            raise InputError("the keys of a packet's metadata are text")
        _pdu_filter.__init__(self, "pack_metadata")

    def _convert(self, facts: Any, data: bytes) -> tuple[Any, bytes]:
        chosen: dict[str, Any] = {}
        text, names = b"{}", pmt.dict_keys(facts)
        for name in (pmt.nth(index, names) for index in range(pmt.length(names))):
            if self._keys is None or str(name) in self._keys:
                try:
                    value = {str(name): pmt.to_python(pmt.dict_ref(facts, name, pmt.PMT_NIL))}
                    longer = json.dumps(chosen | value, separators=(",", ":"), default=_listed)
                    if len(longer) >= 2**16:
                        raise ValueError("it is too long")
                    chosen, text = chosen | value, longer.encode()
                except (ValueError, TypeError, RuntimeError) as error:
                    self._reject(
                        f"the metadata's {str(name)[:40]!r} cannot be transmitted: {error}"
                    )
        return facts, _HEAD.pack(_MARK, len(text)) + text + data


class unpack_metadata(_pdu_filter):
    """Restores the metadata that pack_metadata packed. It overrides the receiver's own keys.

    A packet that was not packed is logged, and goes on as it is.
    """

    def __init__(self) -> None:
        _pdu_filter.__init__(self, "unpack_metadata")

    def _convert(self, facts: Any, data: bytes) -> tuple[Any, bytes]:
        try:
            mark, length = _HEAD.unpack_from(data)
            end, joined = _HEAD.size + length, facts
            if mark != _MARK or end > len(data):
                raise ValueError
            for key, value in json.loads(data[_HEAD.size : end]).items():
                joined = pmt.dict_add(joined, pmt.intern(key), _as_pmt(value))
        except (struct.error, ValueError, TypeError, AttributeError, RecursionError):
            self._reject(
                "a packet has no metadata that pack_metadata put there; add that block before "
                "the transmitter"
            )
            return facts, data
        return joined, data[end:]


def _listed(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"JSON has no {type(value).__name__}")


def _as_pmt(value: Any) -> Any:
    return pmt.from_uint64(value) if type(value) is int and value >= 2**63 else pmt.to_pmt(value)
