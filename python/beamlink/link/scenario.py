"""A scenario: all that is needed to run a link again."""

from dataclasses import dataclass

from ..arrays import ArraySettings
from ..beams import MethodOptions
from ..blocks import FrameSettings, ScheduleSettings
from ..channels.channel import MAX_SEED
from ..channels.sources import ChannelSettings
from ..settings import Settings, option
from .media import MEDIA


@dataclass(frozen=True)
class Scenario(Settings):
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
    genie: bool = option(False, "give the method the true channel in place of training")
    true_taps: bool = option(False, "give the receiver the true taps, and count block errors")
    radio: str = option("emulator", "what lies between the stations", choices=MEDIA)
    tx: ArraySettings = ArraySettings()
    rx: ArraySettings = ArraySettings()
    channel: ChannelSettings = ChannelSettings()
    method: MethodOptions = MethodOptions()
    frame: FrameSettings = FrameSettings()
    schedule: ScheduleSettings = ScheduleSettings()
