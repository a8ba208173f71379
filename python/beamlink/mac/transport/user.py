"""A user's end of air control: a station B that contends to join an access point."""

from functools import partial

from ...common.shapes import Complexes
from ...phy import control_modem
from ...phy.control_modem import Reception
from ..grants import SEARCH_PAIR, Grant, Kind, Period
from ..messages import CaptureReport, Command, Ports, Waiting
from ..setup import Setup
from ..station import State
from . import joining
from .joining import INVITATION_BYTES, SPREAD, Invitation, Request, Welcome
from .responder import Responder


class UserResponder(Responder):
    """A user's transport. Its periods run from beacon to beacon, and hold only its own grants."""

    def __init__(self, setup: Setup, ports: Ports) -> None:
        super().__init__(setup, ports)
        self._invitation: Invitation | None = None  # received, but not yet acted on
        self._length = control_modem.frame_symbols(INVITATION_BYTES, SPREAD)
        self._grid.shortest = 0

    @property
    def why_silent(self) -> str:  # type: ignore[override]
        if self.counts["sent"] and not self.station.patience.has_met:
            return (
                "the access point does not answer this user's requests; check --user, and that both "
                "have the same scenario"
            )
        return super().why_silent

    def _scan(self) -> Waiting[None]:
        """Takes one step of joining: searches for an invitation, or acts on the last one."""
        radio = self.radio
        yield from radio.settle_all()
        invitation, self._invitation = self._invitation, None
        if self.station.state is State.SEARCHING:
            welcomes = {own.user: own for own in invitation.welcomes} if invitation else {}
            if invitation and self._setup.address in welcomes:
                self._await_beacon(invitation.end, welcomes[self._setup.address])
            elif invitation and invitation.ahead:
                self._request(invitation)
            else:
                self._look_for_invitation()
            yield from radio.settle_all()
        self._time = radio.free_time + self._grid.gap

    def _look_for_invitation(self) -> None:
        """Searches one window, of random length so that it does not keep step with the periods."""
        setup, patience, now = self._setup, self.station.patience, self.radio.free_time
        length = int(self._length * self._losses.uniform(3, 5))
        patience.progress_at = max(patience.progress_at, setup.start_samples)
        time = now = max(now, setup.start_samples)
        if patience.leaves_gaps:
            time = joining.next_window(now, min(patience.progress_at, now), True)
        weights, self.timeline.time = self._beam.search(time + length // 2), time + length
        window = self._capture(length, INVITATION_BYTES, SPREAD, True)
        take = partial(self._take_scan, window, weights)
        self._receive(window, time, weights, CaptureReport, take)

    def _take_scan(self, window: Command, weights: Complexes, report: CaptureReport) -> None:
        assert self._setup.radios
        self._beam.note_covariance(self.side, report.covariance)
        guard, max_cfo = self._grid.guard, self._setup.radios.settings.search_frequency
        for offset, got in control_modem.scan(report.samples, INVITATION_BYTES, guard, max_cfo):
            self._followed = None
            if self._take_invitation(offset, window, got):
                self._beam.keep(weights, got.sinr_db)
                return

    def _take_invitation(self, offset: int, window: Command, got: Reception | None) -> bool:
        invitation = self._parsed(got, joining.parse_invitation)
        if not (invitation and got):
            return False
        timeline, patience, middle = self.timeline, self.station.patience, self._length / 2
        self._announced, self._trn_end, self._invitation = {}, 0, invitation
        grant = self._control_grant(invitation.end - self._length, INVITATION_BYTES, SPREAD)
        self._synchronise(got, window, offset + middle, invitation.end - middle, grant)
        # An access point that has started again has a new clock.
        if abs(shift := invitation.end - timeline.time) > joining.WINDOW:
            timeline.idle_samples += shift
            patience.progress_at += shift
        timeline.time, self._control_sinr_db = invitation.end, got.sinr_db
        return True

    def _request(self, invitation: Invitation) -> None:
        start, weights, now = (
            invitation.end + invitation.ahead,
            self._beam.weights,
            self.radio.free_time,
        )
        grid, self.radio.advance = self._grid, 0.0
        times = [t for t in grid.request_times(start, invitation.slots) if t > now + grid.gap]
        if times:
            request = Request(self._digest, self._setup.address, self._control_sinr_db)
            payload = joining.pack_request(request, self._setup.control.link_id)
            self._transmit_bytes(int(self._losses.choice(times)), payload, SPREAD, weights)
        if start > now + grid.gap:
            grant, self.timeline.time = self._control_grant(start, INVITATION_BYTES, SPREAD), start
            self._receive_frame(grant, weights, 0, partial(self._take_invitation, 0))

    def _await_beacon(self, after: int, welcome: Welcome) -> None:
        grant = self._control_grant(after + welcome.ahead, welcome.size, welcome.spread)

        def take(window: Command, got: Reception | None) -> None:
            if (frame := self._checked(got, partial(self._is_fresh, may_be_new=True))) and got:
                end = grant.start + grant.length
                self._period = Period(frame.status.period, grant.start, end, (grant,))
                self._take_beacon(frame, got, window, 0, grant)

        if grant.start > self.radio.free_time + self._grid.gap:
            self._receive_frame(grant, self._beam.weights, 0, take)

    @staticmethod
    def _control_grant(start: int, size: int, spread: int) -> Grant:
        length = control_modem.frame_symbols(size, spread)
        return Grant(0, "forward", Kind.BEACON, (SEARCH_PAIR,), start, length, (size, spread))
