"""The parts of an access point: its shares, each user's view of a period, and the frames of joining."""

import contextlib
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio.beamlink.mac.arq import BlockAck
from gnuradio.beamlink.mac.fairness import ProportionalFair
from gnuradio.beamlink.mac.grants import Grant, Kind, Streams
from gnuradio.beamlink.mac.radio_settings import Radios, RadioSettings
from gnuradio.beamlink.mac.settings import FrameSettings, ScheduleSettings
from gnuradio.beamlink.mac.setup import Setup
from gnuradio.beamlink.mac.status import Status
from gnuradio.beamlink.mac.transport import frames, joining
from gnuradio.beamlink.mac.transport.air import announced
from gnuradio.beamlink.mac.transport.grid import Grid, control_grants

RADIOS = Radios(RadioSettings(), 1, 500)
GRID = Grid(
    Setup(
        SimpleNamespace(over_air=True), FrameSettings(guard=64), ScheduleSettings(), radios=RADIOS
    )
)
ENDLESS, ROOM = 10**9, 120_000


def shares(fair, lengths, wants=None, overheads=None):
    count = len(lengths)
    return fair.shares(
        range(count), wants or [ENDLESS] * count, lengths, overheads or [0] * count, ROOM
    )


def test_steady_users_get_equal_air_whatever_their_rates_and_leave_what_they_do_not_need():
    fair = ProportionalFair()
    for _ in range(20):
        assert shares(fair, [1000, 3000, 20_000]) == pytest.approx([ROOM / 3] * 3, abs=2)
    assert shares(ProportionalFair(), [1000] * 3, [5000, ENDLESS, ENDLESS]) == pytest.approx(
        [5000, 57_500, 57_500], abs=2
    )


def test_a_user_pays_for_its_own_control_frames():
    fair = ProportionalFair()
    for _ in range(30):
        weak, *others = shares(fair, [1000] * 3, overheads=[12_000, 0, 0])
    assert others == pytest.approx([weak + 12_000] * 2, abs=10)


def test_on_fading_channels_every_user_gets_more_than_by_equal_turns():
    fair, rng = ProportionalFair(), np.random.default_rng(0)
    lengths = rng.uniform(1000, 3000, (400, 4)) * [1, 1, 2, 5]
    carried = np.array([shares(fair, own.tolist()) for own in lengths]) / lengths
    assert (carried.sum(axis=0) > 1.04 * np.sum(ROOM / 4 / lengths, axis=0)).all()


@pytest.mark.parametrize("seed", range(8))
def test_each_user_finds_its_grants_where_the_access_point_put_them(seed):
    rng, users, grants = np.random.default_rng(seed), range(1, 5), []
    for direction in ("forward", "reverse"):
        group = rng.permutation(users)[: rng.choice([0, 2, 3])].tolist()
        for first, user in enumerate(group):
            detail = Streams(len(group), first, 3, 0.5, (12.5,)).detail
            grants.append(
                Grant(user, direction, Kind.DATA, (8,), 0, 50_000, detail, is_shared=first > 0)
            )
        for user in users:
            if user not in group and rng.random() < 0.6:
                grants.append(
                    Grant(user, direction, Kind.DATA, (8,), 0, int(rng.integers(1, 9999)))
                )
            if rng.random() < 0.5:
                grants.append(Grant(user, direction, Kind.SOUNDING, (8, 9), detail=(2,)))
    control = [control_grants(user, (8,), 70, 200, int(rng.choice([0, 4]))) for user in users]
    grants += [pair[0] for pair in control] + [pair[1] for pair in control]
    period = GRID.lay_out(
        7, 10_000, frames.Announced(int(rng.integers(99)), 80, False, tuple(grants))
    )
    for user in users:
        view = GRID.view(period, user, start := int(rng.integers(10_000)))
        status = Status(1, 1, 2, 5, 4, 0, 0, 0, BlockAck(0))
        beacon = frames.pack(frames.ControlFrame(status, 0, periods=[announced(view)]), 0, 0)
        told = GRID.lay_out(7, start, frames.parse(beacon).periods[0])
        assert [(*grant[1:7],) for grant in told.grants] == [
            (*grant[1:7],) for grant in period.grants if grant.peer == user
        ]
    turns = sorted({(grant.start, grant.start + grant.length) for grant in period.grants})
    assert all(one[1] < other[0] for one, other in zip(turns, turns[1:], strict=False))


def test_the_frames_of_joining_have_the_protocols_bytes():
    invitation = joining.Invitation(0x0102030405, 0x0A0B, 4, (joining.Welcome(3, 2, 200, 0x0C0D),))
    data = bytes.fromhex("03 02 0700 0504030201000000 0b0a0000 04 32 c800 0d0c0000") + bytes(14)
    assert joining.pack_invitation(invitation, 7) == data
    assert joining.parse_invitation(data, 7) == invitation
    request, asked = joining.Request(0xBEEF, 3, 5.0), bytes.fromhex("03 03 0700 efbe 03 64")
    assert joining.pack_request(request, 7) == asked and joining.parse_request(asked, 7) == request
    with pytest.raises(frames.Dropped, match="foreign"):
        joining.parse_invitation(data, 8)


def test_a_damaged_invitation_or_grant_of_streams_is_dropped_or_in_range():
    rng = np.random.default_rng(0)
    invitation = joining.pack_invitation(
        joining.Invitation(9, 9, 1, (joining.Welcome(1, 0, 200, 9),)), 0
    )
    grant = Grant(0, "forward", Kind.DATA, (8,), 0, 50_000, Streams(3, 1, 2, 1, (5, 9)).detail, 77)
    period = frames.Announced(0, 0, False, (grant, *control_grants(0, (8,), 70, 200, 0)))
    frame = frames.ControlFrame(Status(1, 1, 2, 5, 4, 0, 0, 0, BlockAck(0)), 0)
    beacon = frames.pack(replace(frame, periods=[period]), 0, 0)
    for data in 1500 * [invitation, beacon]:
        damaged = bytearray(data)
        damaged[rng.integers(len(data) - 30, len(data))] = rng.integers(256)
        with contextlib.suppress(frames.Dropped):
            if data is invitation:
                assert joining.parse_invitation(bytes(damaged), 0).slots <= 8
                continue
            for own in frames.parse(bytes(damaged)).periods[0].grants:
                if own.kind == Kind.DATA and own.detail:
                    assert Streams.of(own).own.stop <= Streams.of(own).total <= 4


@pytest.mark.parametrize("silences", [(0, 10**7), (10**8, 3 * 10**9), (10**12, 10**7)])
def test_two_stations_that_differ_about_a_silence_still_meet(silences):
    now = 2 * 10**12 + 12345
    later = max(joining.next_window(now, now - silence, True) for silence in silences)
    assert all(joining.next_window(later, now - silence, True) == later for silence in silences)
