"""A scenario: all that is needed to run a link again."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

from ..arrays import Array, ArraySettings
from ..beams import MethodOptions
from ..blocks import ControlSettings, FrameSettings, ScheduleSettings
from ..channels.channel import MAX_SEED
from ..channels.interferers import Interferer
from ..channels.sources import ChannelSettings
from ..common.compat import Self
from ..common.errors import SettingError
from ..common.names import spelt
from ..config.settings import Need, Settings, dotted, link_need, option, section
from ..mac.radio_settings import RadioSettings
from ..mac.transport.joining import MAX_USERS
from ..radios.impairments import Impairments
from ..radios.interface import Radio
from ..radios.table import RADIOS, radio_named
from ..radios.usrp.settings import UsrpSettings

# kT at 290 K.
_THERMAL_DBM_PER_HZ = 10 * math.log10(1.380649e-23 * 290 * 1e3)

_EMULATED = link_need(
    "this process does not emulate the channel; give it to `beamlink emulator`, or leave "
    "it out on real radios",
    lambda use: use.emulates,
)
_POWER = Need(
    "the SNR does not come from a link budget; add --power",
    lambda own, _: own.power_dbm is not None,
)


@dataclass(frozen=True)
class LinkBudget(Settings):
    power_dbm: float | None = option(
        None,
        "Set the whole array's TX power, in dBm, and derive the SNR from it. The rays then keep "
        "their true gains.",
        least=-100,
        most=100,
        unit="dBm",
    )
    bandwidth_hz: float | None = option(
        None,
        "Set the noise bandwidth for --power, in Hz. Default: the symbol rate.",
        least=1,
        most=1e12,
        unit="Hz",
        needs=_POWER,
    )
    noise_figure_db: float = option(
        7.0,
        "Set each receiver's noise figure for --power, in dB.",
        least=0,
        most=100,
        unit="dB",
        needs=_POWER,
    )
    loss_db: float = option(
        0.0,
        "Add this many dB of loss for --power, such as path loss that a model lacks.",
        least=0,
        most=200,
        unit="dB",
        needs=_POWER,
    )

    def snr_db(self, rate_hz: float) -> float:
        """The SNR at one element, for a path of gain 1."""
        noise_dbm = (
            _THERMAL_DBM_PER_HZ
            + 10 * math.log10(self.bandwidth_hz or rate_hz)
            + self.noise_figure_db
        )
        return (self.power_dbm or 0) - self.loss_db - noise_dbm


# The keys that may differ between an access point's users. All others are shared.
_OWN_KEYS = (
    *("snr_db", "seed", "rx", "channel", "impairments", "budget", "interferers"),
    *("radios.rx_toward_deg", "radios.tx_toward_deg"),
    *("usrp.device_b", "usrp.channels_b", "usrp.beamformer_b"),
)


@dataclass(frozen=True)
class User(Settings):
    """One user of an access point.

    Its entry may also set some scenario keys, such as `snr_db` or `rx`. Those are kept in `own`.
    """

    MAX_COUNT: ClassVar[int] = MAX_USERS

    traffic: str | None = option(
        None,
        "Choose the direction of this user's data. Default: that of the files; test data goes "
        "down.",
        choices=("down", "up", "both", "idle"),
    )
    start_s: float = option(
        0.0, "Switch this user on at this time, in seconds.", least=0, most=1e6, unit="s"
    )
    own: Mapping[str, Any] = field(default_factory=dict, hash=False, metadata={"is_derived": True})

    def updated(self, changes: Mapping[str, Any]) -> Self:
        plain = {
            key: value for key, value in changes.items() if spelt(str(key), ("traffic", "start_s"))
        }
        others = {key: value for key, value in changes.items() if key not in plain}
        # A saved report has those keys nested under `own`.
        kept = others.pop("own") if isinstance(others.get("own"), Mapping) else {}
        own = dict(dotted(Scenario, {**kept, **others}))
        for key in own:
            is_own = key in _OWN_KEYS or key.partition(".")[0] in _OWN_KEYS
            if not is_own or key == "channel.rate_hz":
                raise SettingError(key, "is the same for all users; set it outside their list")
        return replace(super().updated(plain), own={**self.own, **own})


@dataclass(frozen=True)
class Scenario(Settings):
    """Every setting that affects a link's result: arrays, channel, method, frames and radios.

    It is immutable. updated() returns a changed copy, as in `Scenario().updated({"snr_db": 5,
    "tx.elements": 16})`. docs/options.md lists the keys.
    """

    snr_db: float | None = option(
        10.0,
        "Set the SNR at one element, before array gain, in dB. Give none for no noise.",
        least=-200,
        most=200,
        unit="dB",
        needs=link_need(
            "the SNR is set by --power or outside this process; leave it out, or give it to "
            "`beamlink emulator`",
            lambda use: use.emulates and use.budget.power_dbm is None,
        ),
    )
    seed: int = option(
        0, "Seed all random draws, so that a run can be repeated.", least=0, most=MAX_SEED
    )
    duration_s: float | None = option(
        None,
        "Spread the frames over this many seconds. Default: the length of the scene or trace that "
        "plays.",
        least=0,
        most=1e6,
        unit="s",
        needs=link_need(
            "only `beamlink link` spreads the frames, and --pace and --window override it; use "
            "that command without them",
            lambda use: not (use.alone or use.schedule.pace_samples or use.schedule.window_samples),
        ),
    )
    genie: bool = option(False, "Give the method the true channel, in place of training.")
    true_taps: bool = option(
        False, "Give the receiver the true channel taps, and count block errors."
    )
    radio: str = option(
        "emulator",
        "Use the built-in emulator, a separate `beamlink emulator` (zmq), or USRPs (usrp).",
        choices=RADIOS,
    )
    tx: ArraySettings = ArraySettings()
    rx: ArraySettings = ArraySettings()
    channel: ChannelSettings = section(ChannelSettings(), _EMULATED)
    budget: LinkBudget = section(LinkBudget(), _EMULATED)
    method: MethodOptions = MethodOptions()
    frame: FrameSettings = FrameSettings()
    schedule: ScheduleSettings = ScheduleSettings()
    impairments: Impairments = Impairments()
    radios: RadioSettings = section(
        RadioSettings(),
        link_need(
            "ideal radios neither synchronise nor calibrate; add --impairments, --radio usrp or "
            "--control air",
            lambda use: use.impairments or use.on_devices or use.over_air,
        ),
    )
    usrp: UsrpSettings = section(
        UsrpSettings(),
        link_need("the link does not run on USRPs; add --radio usrp", lambda use: use.on_devices),
    )
    form: str = option(
        "auto",
        "Emulate with one fast block (fused), or with a stream for each element (elements). With "
        "auto it is fused, unless another option uses the element streams.",
        choices=("auto", "fused", "elements"),
        needs=link_need(
            "a lone station does not emulate the channel; leave it out, or use `beamlink link`",
            lambda use: not use.alone,
        ),
    )
    align_to_fading: bool = option(
        False,
        "Keep frames and sweeps within one block of block fading, as the IEVD paper assumes. It "
        "also spaces the soundings by the true Doppler shift. --genie implies it.",
        needs=link_need(
            "the channel does not fade; add --fading", lambda use: use.channel.fading != "static"
        ),
    )
    control: ControlSettings = ControlSettings()
    interferers: tuple[Interferer, ...] = option(
        (),
        "Add interfering transmitters, as in "
        "'azimuth_deg=40,power_db=20;azimuth_deg=-10,waveform=tone'.",
        flag="interferer",
        needs=link_need(
            "this process does not emulate the channel; give it to `beamlink emulator`, or leave "
            "it out on real radios",
            lambda use: use.emulates,
        ),
    )
    threads: int = option(
        1,
        "Generate each direction's noise in this many threads. The samples do not depend on their "
        "number.",
        least=1,
        most=64,
        needs=link_need(
            "this process emulates no element streams; use `beamlink link --form elements` on the "
            "built-in emulator",
            lambda use: use.radio_kind.in_flowgraph and not use.alone and use.form != "fused",
        ),
    )
    users: tuple[User, ...] = option(
        (),
        f"Make station A an access point for this many users, up to {MAX_USERS}. Or describe each "
        "with scenario keys and the keys below, as in 'rx=2,snr_db=5;rx=4,traffic=up'.",
        metavar="N|KEY=VALUE,...",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.users) > MAX_USERS:
            raise SettingError("users", f"has {len(self.users)} entries; the limit is {MAX_USERS}")
        for place, user in enumerate(self.users):
            try:
                replace(self, users=()).updated(user.own)
            except SettingError as error:
                raise SettingError(f"users.{place}.{error.key}", error.problem) from None

    def arrays(self) -> tuple[Array, Array]:
        """Builds the arrays of station A and station B. An error's key starts with tx or rx."""
        built = []
        for end, settings in (("tx", self.tx), ("rx", self.rx)):
            try:
                built.append(settings.build())
            except SettingError as error:
                raise SettingError(f"{end}.{error.key}", error.problem) from None
        return built[0], built[1]

    @property
    def radio_kind(self) -> type[Radio]:
        return radio_named(self.radio)
