"""The status that a station sends its peer once in every period, under either kind of control."""

import enum
from dataclasses import dataclass, field
from math import nan

import numpy as np

from ..common.shapes import Reals
from .arq import BlockAck
from .layout import Dispersion


class Flag(enum.IntFlag):
    JOINED = 1  # each station has the other's session
    FINISHED = 2  # it will transmit no more data
    COMPLETE = 4  # all its data has arrived
    OPEN_ENDED = 8  # a packet may come at any time
    CLOSING = 16  # both stations have finished
    RESUMED = 32  # its first packets went to an earlier session
    GAIN = 64  # it flips when station B's RX gain changes
    FULL = 128  # it can take no data for now
    WAITING = 256  # it has frames that are not acknowledged


@dataclass(eq=False)
class Measured:
    """What a station measured of its peer's bursts in one period."""

    period: int
    # The SINR in each part of the data grant, or of each stream. NaN means no frame was found.
    sinrs_db: Reals = field(default_factory=lambda: np.zeros(0))
    change_db: float = 0.0  # the RMS change of the SINR from one frame to the next
    dispersion: Dispersion | None = None
    levels_db: tuple[float, ...] = ()  # the SINR of each pair in the TRN grant
    best_trial: int = 0  # of station A's trial beams, counted from 1; 0 if none was better
    has_streams: bool = False  # only the station that measured knows this


@dataclass(eq=False)
class Status:
    """One period's status, whose counters wrap around.

    Frames of the periods up to `through` are lost unless `ack` covers them.
    """

    flags: int
    session: int
    far_session: int
    period: int
    through: int  # the last period whose reception it has finished
    oldest: int  # the first of its data frames that is not acknowledged
    transmitted: int  # its data frames so far
    delivered: int  # the bytes that it has received in this session
    ack: BlockAck
    measured: Measured | None = None
    control_sinr_db: float = nan  # of the last control frame that it received
    # Only station B fills in the remaining fields.
    step: int = 0  # the last training step that it has done
    frames: int = 0  # the frames that wait for a grant
    frame_length: int = 1  # the samples that each would take
