"""The devices' 10 MHz and PPS: choosing them, and setting the time by them."""

import time
from collections.abc import Sequence

from ...common.errors import RunError
from .settings import UsrpSettings, references_of
from .stock import (
    LOCK_WAIT_S,
    Blocks,
    blaming,
    comes_true,
    load_uhd,
    reads_true,
    require_choice,
    warn,
)

_PPS_WAIT_S = 1.5


def set_references(blocks: Blocks, settings: UsrpSettings) -> None:
    device, board = blocks.device, blocks.board
    clock, pps = references_of(device, settings)
    if (boards := board.get_num_mboards()) > 1 and "internal" in (clock, pps):
        raise RunError(
            f"{device} is {boards} boards, whose chains are coherent only on one 10 MHz and PPS; "
            "cable both, and give --usrp-clock-source external --usrp-time-source external"
        )
    for index in range(boards):
        require_choice(device, "clock source", clock, board.get_clock_sources(index))
        board.set_clock_source(clock, index)
        # Older devices have no PPS of their own to choose.
        if pps != "internal" or "internal" in board.get_time_sources(index):
            require_choice(device, "time source", pps, board.get_time_sources(index))
            board.set_time_source(pps, index)
            clock = _clock_after(blocks, index, clock, pps)
        if clock == "internal":
            continue
        sensor = "mimo_locked" if clock == "mimo" else "ref_locked"
        if sensor in board.get_mboard_sensor_names(index) and not comes_true(
            LOCK_WAIT_S, reads_true, board.get_mboard_sensor, sensor, index
        ):
            raise RunError(
                f"{device} did not lock to its {clock} clock; check the 10 MHz reference"
            )


def _clock_after(blocks: Blocks, index: int, clock: str, pps: str) -> str:
    """On an N3xx or X4xx, choosing one source may change the other."""
    got = blocks.board.get_clock_source(index), blocks.board.get_time_source(index)
    if got != (clock, pps):
        said = f"{blocks.device} cannot have the {clock} clock with the {pps} PPS"
        if clock != "internal" or got[1] != pps:
            raise RunError(f"{said}; it chose the {got[0]} clock and the {got[1]} PPS")
        warn(f"{said}, and so runs on the {got[0]} clock")
    return str(got[0])


def zero_times(opened: Sequence[Blocks], on_pps: bool) -> None:
    zero = load_uhd().time_spec(0.0)
    if not on_pps:
        for blocks in opened:
            with blaming(blocks.device):
                for index in range(blocks.board.get_num_mboards()):
                    blocks.board.set_time_now(zero, index)
        _latch_on_own_pps([blocks for blocks in opened if blocks.is_a("UBX")])
        return
    # Just after one edge there is most of a second in which to tell every device of the next.
    for _ in range(3):
        _await_pps(opened[0])
        for blocks in opened:
            with blaming(blocks.device):
                blocks.board.set_time_next_pps(zero)
        time.sleep(1.05)
        astray = [blocks for blocks in opened if not _in_step(opened[0], blocks)]
        if not astray:
            return
        _await_pps(astray[0])
    raise RunError(
        f"{astray[0].device} does not keep the same time as the other devices; cable the same PPS "
        "to all"
    )


def _latch_on_own_pps(opened: Sequence[Blocks]) -> None:
    """A UBX repeats its phases only if a PPS edge loaded the time. The time moves by under 1 ms."""
    for blocks in opened:
        _await_pps(blocks)
        with blaming(blocks.device):
            blocks.board.set_time_next_pps(load_uhd().time_spec(round(_last_pps_s(blocks) + 1, 3)))
    if opened:
        time.sleep(1.05)


def _last_pps_s(blocks: Blocks) -> float:
    with blaming(blocks.device):
        return float(blocks.board.get_time_last_pps().get_real_secs())


def _await_pps(blocks: Blocks) -> None:
    before = _last_pps_s(blocks)
    if not comes_true(_PPS_WAIT_S, lambda: _last_pps_s(blocks) != before):
        raise RunError(f"{blocks.device} sees no PPS; check the cable, or --usrp-time-source")


def _in_step(first: Blocks, other: Blocks) -> bool:
    """Whether each board of `other` reads a time between two readings of `first`."""
    with blaming(other.device):
        for index in range(other.board.get_num_mboards()):
            before = first.now_s()
            reading = other.board.get_time_now(index).get_real_secs()
            if not before - 1e-3 <= reading <= first.now_s() + 1e-3:
                return False
    return True
