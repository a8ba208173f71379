"""One direction of the bridge, from the transmitters' ports through the channel to the receivers'."""

from collections.abc import Sequence

import numpy as np

from .. import _native
from ..channels import Channel
from ..common.shapes import Complexes
from .beams import BeamSchedule, BeamSelection
from .ports import Port, RxPort, TxPort, silence

# Pieces of any length up to this pass at once. Waiting for a fixed count would deadlock a loop.
_MAX_PIECE_SAMPLES = 1 << 16


class SignalPath:
    """One direction. The downlink has a receiver for each user, and the uplink a transmitter.

    It runs while at least one transmitter and one receiver are connected, and keeps all connected
    ports in step. An absent station is silent. `stated_power` is None if the transmitters' power is
    to be measured.
    """

    def __init__(
        self,
        transmitters: Sequence[TxPort],
        receivers: Sequence[RxPort],
        is_uplink: bool,
        channels: Sequence[Channel],
        seeds: Sequence[int],
        snr_db: float | None,
        stated_power: float | None,
        output_gain_db: float,
    ) -> None:
        self.transmitters, self.receivers, self.time = transmitters, receivers, 0
        self._is_uplink, self._stated_power = is_uplink, stated_power
        self._filters = [
            _native.fused_filter(channel.model, is_uplink, seed)
            for channel, seed in zip(channels, seeds, strict=True)
        ]
        self._meters = [_native.power_meter() for _ in transmitters]
        self._noise = 0.0 if snr_db is None else 10 ** (-snr_db / 10)
        self._output_gain = 10 ** (output_gain_db / 20)
        self._selection: BeamSelection | None = None

    @property
    def signal_power(self) -> float | None:
        """The stated power, or else the mean measured power of the transmitters that have begun."""
        readings = [power for meter in self._meters if (power := meter.reading())]
        return self._stated_power or (sum(readings) / len(readings) if readings else None)

    @property
    def is_running(self) -> bool:
        return all(any(p.is_active for p in ports) for ports in (self.transmitters, self.receivers))

    def laggards(self) -> list[Port]:
        """The users' ports that it waits for, while another user could go on."""
        ports: Sequence[TxPort | RxPort] = self.transmitters if self._is_uplink else self.receivers
        active = [port for port in ports if port.is_active]
        waited_for: list[Port] = [port for port in active if not self._allows(port)]
        return waited_for if len(waited_for) < len(active) else []

    def step(self, schedule: BeamSchedule, end: int) -> bool:
        """Carries one piece, of samples before the time `end`. False if there is none to carry."""
        transmitters = [port for port in self.transmitters if port.is_active]
        receivers = [port for port in self.receivers if port.is_active]
        if not (transmitters and receivers):
            return False
        ports: list[TxPort | RxPort] = [*transmitters, *receivers]
        self.time = max(self.time, min(port.time for port in ports))
        for port in transmitters:
            while port.queued and port.time < self.time:
                port.take(self.time - port.time)
        count = min(_MAX_PIECE_SAMPLES, end - self.time, *map(self._allows, ports))
        if count <= 0:
            return False
        selection, count = schedule.claim(self.time, count)
        self._use(selection)
        transmitted = [
            port.take(count) if port in transmitters and port.time == self.time else None
            for port in self.transmitters
        ]
        for meter, samples in zip(self._meters, transmitted, strict=True):
            if samples is not None and not self._stated_power:
                meter.add(samples)
        for user, receiver in enumerate(self.receivers):
            if receiver in receivers and receiver.time == self.time:
                receiver.give(self._received(user, transmitted, count))
        self.time += count
        return True

    def _allows(self, port: TxPort | RxPort) -> int:
        return port.time - self.time if port.time > self.time else port.ready

    def _received(self, user: int, transmitted: list[Complexes | None], count: int) -> Complexes:
        sigma = (self._noise * (self.signal_power or 0)) ** 0.5
        first = silence(count) if transmitted[0] is None else transmitted[0]
        total = self._filters[user].run(first, self.time, sigma)
        # On the uplink the other users add to the first, whose filter has brought the noise.
        for other, samples in enumerate(transmitted[1:], 1):
            if samples is not None:
                total += self._filters[other].run(samples, self.time, 0)
        return total

    def _use(self, selection: BeamSelection) -> None:
        if selection is self._selection:
            return
        self._selection = selection
        for own, b in zip(self._filters, selection.weights[1:], strict=True):
            tx, rx = (b, selection.weights[0]) if self._is_uplink else (selection.weights[0], b)
            own.set_weights(tx.tolist(), (self._output_gain * np.conj(rx)).tolist())
