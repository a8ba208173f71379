"""Validates the messages that Python blocks receive. A bad one raises ValueError."""

import math
from typing import Any

import numpy as np

from .. import _native
from ..arrays.rf_chains import MAX_RF_CHAINS
from ..mac import messages as mac
from ..mac.grants import MAX_STREAMS
from ..phy.combining import best_weights

Message = dict[str, Any]

# A type, or the dtype kind of an array.
_REPORTS: dict[str, tuple[Any, dict[str, Any]]] = {
    "queue": (mac.QueueReport, {"packets": int, "frames": int, "ended": bool}),
    "slots": (mac.SlotsReport, {"time": int, "taps": "c", "noise": "f"}),
    "capture": (mac.CaptureReport, {"time": int, "samples": "c"}),
    "frames": (
        mac.FramesReport,
        {"time": int, "first_tap": int, "snr_db": "f", "taps": "c"}
        | dict.fromkeys(("received", "payload_bytes", "places"), "u"),
    ),
    "streams": (mac.StreamsReport, {"time": int}),
    "bodies": (mac.BodiesReport, {"time": int, "bodies": bytes, "blocks": "u"}),
    "clock": (mac.ClockReport, {"station": str, "now": int}),
    "wake": (mac.WakeReport, {"now": int}),
}
_OPTIONAL_IN_REPORTS: dict[str, type | str] = {"time": int, "frequency": "f", "bodies": bytes}
_OPTIONAL_IN_REPORTS |= {"delay_spread": "u", "tap_speed": "f", "evm": "f", "covariance": "c"}
_OPTIONAL_IN_REPORTS |= dict.fromkeys(("found", "starts", "bits_per_symbol", "codings"), "u")
_OPTIONAL_IN_REPORTS |= {"buffer_starts": "u", "buffer_lengths": "u", "missing_share": "f"}
_OPTIONAL_IN_REPORTS |= {"block": int, "pad": int, "user": int, "field_sinr_db": "f"}
_OPTIONAL_IN_REPORTS |= {"chains": int, "chain_covariance": "c", "equalised_sinr_db": "f"}
_MAX_SLOTS, _MAX_TRN_SLOTS = 65536, 31


def packet_message(
    packet: bytes, frame_bytes: int | None, user: int = 0
) -> tuple[Message | None, bytes]:
    given = {"beamlink_frame_bytes": frame_bytes, "beamlink_user": user}
    return {key: value for key, value in given.items() if value} or None, packet


def read_report(message: Any) -> mac.Report | None:
    """Parses a report, ignoring unknown keys. Returns None for an unknown kind."""
    return _as_report(_read_dict(message))


def _as_report(report: Message) -> Any:
    _require(report, "kind", str)
    report.pop("chain_weights", None)
    given = {key: wanted for key, wanted in _OPTIONAL_IN_REPORTS.items() if key in report}
    kind, needed = _REPORTS.get(report["kind"], (None, {}))
    for key, wanted in (given | needed).items():
        _require(report, key, wanted)
    if report["kind"] == "frames" and len(report["received"]) != len(report["payload_bytes"]):
        raise ValueError("'payload_bytes' must have an entry for each frame received")
    if report["kind"] == "frames" and len(report["places"]) != len(report["snr_db"]):
        raise ValueError("'places' must have an entry for each frame found")
    if report["kind"] == "slots" and not np.isfinite(report["taps"]).all():
        raise ValueError("'taps' must be finite")
    for key in ("equalised_sinr_db", "missing_share"):
        if key in report and len(report[key]) != len(report.get("found", ())):
            raise ValueError(f"'{key}' must have an entry for each frame found")
    if report["kind"] == "streams":
        parts = {n: report[key] for n in range(MAX_STREAMS) if (key := f"stream_{n}") in report}
        if not all(isinstance(own, dict) and own.get("kind") == "frames" for own in parts.values()):
            raise ValueError("each stream must have a report of the kind frames")
        report["streams"] = {n: _as_report(own) for n, own in parts.items()}
    if kind and (report.get("chains", 1) != 1 or "chain_covariance" in report):
        _read_chains(report)
    return kind and kind(**{key: report[key] for key in kind.__match_args__ if key in report})


def _read_chains(report: Message) -> None:
    """Gives a capture a row for each RF chain, and a frame the taps of their best combination."""
    chains, covariance = report.get("chains", 1), report.get("chain_covariance", np.zeros(0))
    if not 2 <= chains <= MAX_RF_CHAINS:
        raise ValueError(f"'chains' must be 2 to {MAX_RF_CHAINS}, or absent with their covariance")
    if report["kind"] == "capture":
        report["samples"] = report["samples"].reshape(chains, -1)
        return
    count = len(report["noise"]) if report["kind"] == "slots" else bool(len(report.get("taps", ())))
    if covariance.size != count * chains**2 or not np.isfinite(covariance).all():
        raise ValueError("'chain_covariance' must be finite, and have a matrix for each slot")
    if report["kind"] == "frames" and count:
        taps = np.nan_to_num(report["taps"]).reshape(chains, -1)
        report["chain_weights"] = weights = best_weights(taps, covariance.reshape(chains, -1))
        report["taps"] = weights.conj() @ taps


def read_weight_command(message: Any, key: str) -> Message | None:
    """Parses a command, or returns None if it lacks `key`. The caller checks the weights' size."""
    command = {"count": 1} | _read_dict(message)
    if key not in command:
        return None
    for name in ("time", "count", "length"):
        _require(command, name, int)
    if not 1 <= command["count"] <= _MAX_SLOTS or not 1 <= command["length"] <= 2**40:
        raise ValueError(f"a command has 1 to {_MAX_SLOTS} slots, of 1 to 2^40 samples")
    if command.get("trn_count", 0) != 0:
        for name, limit in (("trn_count", _MAX_TRN_SLOTS), ("trn_length", 2**40)):
            _require(command, name, int)
            if not 1 <= command[name] <= limit:
                raise ValueError(f"'{name}' must be 1 to {limit}")
    for name, least in (
        ("tx_at", 0),
        ("rx_at", -(2**62)),
        ("rx_step", 1),
        ("samples_per_symbol", 1),
    ):
        value = command.get(name, 1)
        if (
            type(value) not in (int, float)
            or not math.isfinite(value)
            or not least <= value <= 2**62
        ):
            raise ValueError(f"'{name}' is no number, or is out of range")
    weights = command[key]
    if not isinstance(weights, np.ndarray) or not np.isfinite(weights).all():
        raise ValueError(f"'{key}' must be a vector of finite numbers")
    if not weights.any():
        raise ValueError(f"'{key}' has no weight that is not zero")
    return command


def _read_dict(message: Any) -> Message:
    try:
        value = _native.from_message(message)
    except TypeError:
        value = None
    if not isinstance(value, dict):
        raise ValueError("it is not a dict")
    return value


def _require(message: Message, key: str, wanted: type | str) -> None:
    value = message.get(key)
    if isinstance(wanted, str):
        fits = isinstance(value, np.ndarray) and value.dtype.kind == wanted
    else:
        fits = type(value) is wanted and (not isinstance(value, int) or 0 <= value <= 2**62)
    if not fits:
        raise ValueError(f"'{key}' is missing, or has the wrong type")
