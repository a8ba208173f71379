"""What a dataset holds."""

from dataclasses import dataclass

from ...arrays import ArraySettings
from ...channels.channel import MAX_SEED
from ...channels.sources import ChannelSettings, SampledSettings
from ...common.errors import SettingError
from ...config.settings import Need, Settings, describe, option

# A sample is one instant, so none of what makes a channel change applies.
_KEPT = {*(setting.name for setting in describe(SampledSettings)), "paths", "angles", "distance_m"}
IN_TIME = [s.name for s in describe(ChannelSettings) if s.name not in _KEPT - {"delays"}]
WALKS = ["tx_end_m", "rx_end_m", "walk_s"]


@dataclass(frozen=True)
class DatasetSettings(Settings):
    """What make_dataset() writes. docs/studies.md says what is drawn for each source of rays."""

    count: int | None = option(
        None,
        "Write this many channels. Default: 1000, or one for each step of a trace.",
        least=1,
        most=10**8,
    )
    frequencies: int = option(
        16, "Sample each frequency response at this many points across --rate.", least=1, most=4096
    )
    heights_m: tuple[float, ...] = option(
        (),
        "Draw station B's height from this range, in metres. Default: that of --room-rx.",
        metavar="LOW,HIGH",
        least=0,
        unit="m",
        needs=Need("there is no room; add --room", lambda own, _: own.channel.room),
    )
    seed: int = option(
        0, "Seed all random draws, so that a run can be repeated.", least=0, most=MAX_SEED
    )
    tx: ArraySettings = ArraySettings()
    rx: ArraySettings = ArraySettings()
    channel: ChannelSettings = ChannelSettings()

    def __post_init__(self) -> None:
        super().__post_init__()
        channel, room = self.channel, self.channel.room
        for prefix, own, keys in (("", channel, IN_TIME), ("room.", room, WALKS)):
            for key in keys:
                if getattr(own, key) != getattr(type(own)(), key):
                    raise SettingError(
                        f"channel.{prefix}{key}",
                        "cannot be used in a dataset, where each sample is one instant",
                    )
        if len(self.heights_m) > 2:
            raise SettingError("heights_m", "must be one height, or the least and the greatest")
        if room.size_m and not all(0 < height < room.size_m[2] for height in self.heights_m):
            raise SettingError("heights_m", "must lie between the floor and the ceiling")
