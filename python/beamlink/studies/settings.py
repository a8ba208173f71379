"""What a sweep measures. The numbers follow from these settings alone."""

from dataclasses import asdict, dataclass
from typing import Any

from ..arrays import ArraySettings
from ..beams import MethodOptions
from ..blocks import MODULATIONS
from ..channels import ANGLES
from ..channels.channel import MAX_PATHS, MAX_SEED
from ..channels.sources import SampledSettings
from ..common.errors import SettingError
from ..config.settings import Need, Settings, option

KINDS = {
    "gain": "mean gain, in dB",
    "pep": "pairwise error probability",
    "bler": "block error rate, with the true taps",
    "sinr": "mean SINR with no equaliser, in dB",
}
ERROR_RATES = ("pep", "bler")
BOUND = "bound"
_USUAL_TRIALS = {"gain": 10_000, "sinr": 10_000, "pep": 10_000, "bler": 100_000}
_MAX_TRIALS_TO_A_TARGET = 10_000_000
_PAPER = Need(
    "the paper's model: no --rays, --cdl or --room", lambda own, _: not own.channel.has_rays
)
_ERROR_RATE = Need("a sweep of pep or bler", lambda own, _: own.kind in ERROR_RATES)


@dataclass(frozen=True)
class SweepSettings(Settings):
    """What run_sweep() measures."""

    kind: str = option("gain", "what is measured", choices=KINDS)
    methods: tuple[str, ...] = option(
        ("ievd", "mpg"),
        "methods, each as NAME, NAME+key=value or FILE.py:FUNCTION; or bound",
        flag="method",
    )
    paths: tuple[int, ...] = option(
        (4,), "values of L in the paper's model", least=1, most=MAX_PATHS, needs=_PAPER
    )
    angles: tuple[str, ...] = option(
        ("random",), "path angles of the paper's model", choices=ANGLES, needs=_PAPER
    )
    snr_db: tuple[float, ...] = option(
        (),
        "SNR at one element; by default -10 to 20 in steps of 2, or none for gain",
        least=-100,
        most=100,
        unit="dB",
    )
    trials: int | None = option(
        None,
        "the most trials for a point; by default 10^4, 10^5 for bler, or 10^7 with a target below",
        least=2,
    )
    errors: int | None = option(None, "stop a bler point at this many errors", least=1)
    precision: float | None = option(
        None,
        "stop a point when its interval is within this share of it, such as 0.05",
        least=1e-6,
        most=1,
    )
    seed: int = option(0, "seed of everything random", least=0, most=MAX_SEED)
    modulation: str = option("qpsk", "for pep and bler", choices=MODULATIONS, needs=_ERROR_RATE)
    block: int = option(32, "symbols in a block", least=1, most=4096)
    pad: int = option(
        8, "zeros after a block; taps outside the strongest window are noise", least=0, most=512
    )
    ray_fading: str = option(
        "phase",
        "what each trial draws anew for a trace's rays",
        choices=("phase", "rayleigh"),
        needs=Need("--rays, --cdl or --room", lambda own, _: own.channel.has_rays),
    )
    tx: ArraySettings = ArraySettings()
    rx: ArraySettings = ArraySettings()
    channel: SampledSettings = SampledSettings()
    options: MethodOptions = MethodOptions("ievd")

    def __post_init__(self) -> None:
        super().__post_init__()
        for key in ("methods", "paths", "angles", "snr_db"):
            values = getattr(self, key)
            if len(set(values)) < len(values) or not (values or key == "snr_db"):
                raise SettingError(key, "must list at least one value, and none twice")
        for end in ("tx", "rx"):
            if getattr(self, end).rf_chains not in ("auto", "1"):
                raise SettingError(
                    f"{end}.rf_chains", "is for links; a sweep's arrays have one RF chain"
                )
        if self.errors and self.kind != "bler":
            raise SettingError("errors", "is for bler only; use --precision")
        if BOUND in self.methods and self.kind in ("bler", "sinr"):
            raise SettingError(
                "methods", f"names the bound, which has no taps and so no {self.kind}"
            )

    def as_stored(self) -> dict[str, Any]:
        """As a result and a checkpoint hold them, which is without what only a link has."""
        values = asdict(self)
        del values["tx"]["rf_chains"], values["rx"]["rf_chains"]
        return values

    @property
    def most_trials(self) -> int:
        targeted = self.errors or self.precision
        return self.trials or (_MAX_TRIALS_TO_A_TARGET if targeted else _USUAL_TRIALS[self.kind])

    @property
    def snrs_db(self) -> tuple[float | None, ...]:
        """One for each point of a curve."""
        usual = (None,) if self.kind == "gain" else tuple(map(float, range(-10, 21, 2)))
        return self.snr_db or usual
