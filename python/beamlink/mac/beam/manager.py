"""Beam management beside the data: the keeper works on while its slots and feedback cross."""

from collections import deque
from collections.abc import Callable

from ...beams import Beams, MethodOptions, find_method, tracks
from ...errors import RunError
from ..link_adaptation import LinkAdaptation
from ..messages import Pending
from ..sender import Sender
from .periodic import Aim, Keeper, Periodic
from .tracker import Tracker
from .trainer import Trainer

Requests = deque[MethodOptions | None]


def ask_for_training(requests: Requests, options: MethodOptions | None = None) -> None:
    """From any thread: train at the next chance, and from then on with these options."""
    if options:
        find_method(options.name)
    requests.append(options)


class BeamManager:
    """`aim` is the keeper's last word, which data goes by until there is a newer one.

    `centre` is what the radios need done to beams before they carry frames.
    """

    def __init__(
        self,
        trainer: Trainer,
        sender: Sender,
        requests: Requests,
        centre: Callable[[Beams], Pending[None]] | None = None,
    ) -> None:
        self.trainer, self._sender, self._air = trainer, sender, trainer.air
        self._requests, self._centre = requests, centre
        self.aim: Aim | None = None
        self.centring_samples = 0  # the air time that `centre` last took
        self._work: Pending[Aim] | None = None
        self._paused_at = self._air.busy_samples
        self._keeper = self._choose_keeper()

    @property
    def is_working(self) -> bool:
        return self._work is not None

    def step(self) -> bool:
        """Goes on as far as it can. True if `aim` is fresh, and false if the keeper waits."""
        air = self._air
        air.traffic_samples += air.busy_samples - self._paused_at
        self._work = self._work or self._prepare()
        try:
            next(self._work)
        except StopIteration as finished:
            self.aim, self._work = finished.value, None
        if self._work and (present := self._keeper.present) and not self.uses(present):
            self.aim = Aim(present)
        self._paused_at = air.busy_samples
        return self._work is None

    def note_new_gain(self) -> None:
        """From any thread: a station's RX gain has changed, so calibrate and train again."""
        self.trainer.note_new_gain()
        ask_for_training(self._requests)

    def uses(self, beams: Beams) -> bool:
        return self.aim is not None and self.aim.beams is beams

    def observe(self, count: int, arrived: int, share: float) -> None:
        """Of a burst on the present beams."""
        self._keeper.observe(count, arrived, share)

    def given_up(self, sender: Sender) -> RunError:
        heard = any(self.trainer.heard)
        cause = "frames fail their CRC" if heard else "training hears no path above the noise"
        return sender.given_up(cause)

    def _prepare(self) -> Pending[Aim]:
        asked = bool(self._requests)
        while self._requests:
            if options := self._requests.popleft():
                self.trainer.use(options)
                self._keeper = self._choose_keeper()
        aim = yield from self._keeper.prepare(asked)
        if self._centre:
            before = self._air.overhead_samples
            yield from self._centre(aim.beams)
            self.centring_samples = self._air.overhead_samples - before
        return aim

    def _choose_keeper(self) -> Keeper:
        """For the present method. It also gives the sender the link adaptation that suits it."""
        trainer, sender, options = self.trainer, self._sender, self.trainer.stations.options
        adapts, schedule = sender.frame.adapts(), self._air.schedule
        rates = LinkAdaptation(self._air, sender.frame, adapts)
        if tracks(options) and not trainer.has_genie:
            sender.rates = rates
            return Tracker(trainer, schedule, rates, options.is_auto)
        sender.rates = rates if adapts or sender.frame.picks_any else None
        return Periodic(trainer, schedule, sender.rates)
