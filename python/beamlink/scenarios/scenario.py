"""A scenario: all that is needed to run a link again."""

import math
from dataclasses import dataclass

from ..arrays import ArraySettings
from ..beams import MethodOptions
from ..blocks import ControlSettings, FrameSettings, ScheduleSettings
from ..channels.channel import MAX_SEED
from ..channels.sources import ChannelSettings
from ..mac.sync.settings import RadioSettings
from ..radios.impairments import Impairments
from ..radios.interface import Radio
from ..radios.table import RADIOS, radio_named
from ..radios.usrp.settings import UsrpSettings
from ..settings import Settings, option

# kT at 290 K.
_THERMAL_DBM_PER_HZ = 10 * math.log10(1.380649e-23 * 290 * 1e3)


@dataclass(frozen=True)
class LinkBudget(Settings):
    power_dbm: float | None = option(
        None,
        "TX power of the whole array; it sets the SNR, and rays keep their gains",
        least=-100,
        most=100,
        unit="dBm",
    )
    bandwidth_hz: float | None = option(
        None, "of the noise; by default the symbol rate", least=1, most=1e12, unit="Hz"
    )
    noise_figure_db: float = option(7.0, "of each element's receiver", least=0, most=100, unit="dB")
    loss_db: float = option(
        0.0, "any that the channel lacks, such as a model's path loss", least=0, most=200, unit="dB"
    )

    def snr_db(self, rate_hz: float) -> float:
        """At an element, for a path of gain 1."""
        noise_dbm = (
            _THERMAL_DBM_PER_HZ
            + 10 * math.log10(self.bandwidth_hz or rate_hz)
            + self.noise_figure_db
        )
        return (self.power_dbm or 0) - self.loss_db - noise_dbm


@dataclass(frozen=True)
class Scenario(Settings):
    """All that is needed to run a link again."""

    snr_db: float | None = option(
        10.0,
        "SNR at one element, before array gain; none for no noise",
        least=-200,
        most=200,
        unit="dB",
    )
    seed: int = option(
        0, "of the channel, the noise, the training and the test data", least=0, most=MAX_SEED
    )
    duration_s: float | None = option(
        None,
        "spread the frames over this time; by default that of rays that play",
        least=0,
        most=1e6,
        unit="s",
    )
    genie: bool = option(False, "give the method the true channel in place of training")
    true_taps: bool = option(False, "give the receiver the true taps, and count block errors")
    radio: str = option("emulator", "what lies between the stations", choices=RADIOS)
    tx: ArraySettings = ArraySettings()
    rx: ArraySettings = ArraySettings()
    channel: ChannelSettings = ChannelSettings()
    budget: LinkBudget = LinkBudget()
    method: MethodOptions = MethodOptions()
    frame: FrameSettings = FrameSettings()
    schedule: ScheduleSettings = ScheduleSettings()
    impairments: Impairments = Impairments()
    radios: RadioSettings = RadioSettings()
    usrp: UsrpSettings = UsrpSettings()
    form: str = option(
        "auto",
        "fused runs weight, channel and combine as one fast block; auto does so when nothing "
        "needs the element streams",
        choices=("auto", "fused", "elements"),
    )
    align_to_fading: bool = option(
        False,
        "as the paper assumes, keep frames and sweeps within block fading's blocks, and space "
        "soundings by the true Doppler shift; --genie does so too",
    )
    control: ControlSettings = ControlSettings()

    @property
    def radio_kind(self) -> type[Radio]:
        return radio_named(self.radio)
