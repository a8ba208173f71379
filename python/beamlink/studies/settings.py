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
    "it belongs to the random multipath model; leave out --rays, --cdl and --room",
    lambda own, _: not own.channel.has_rays,
)
_ERROR_RATE = Need(
    "this sweep measures no error rate; sweep pep or bler", lambda own, _: own.kind in ERROR_RATES
)


@dataclass(frozen=True)
class SweepSettings(Settings):
    """What run_sweep() measures."""

    kind: str = option("gain", "Choose the quantity to measure.", choices=KINDS)
    methods: tuple[str, ...] = option(
        ("ievd", "mpg"),
        "Measure these methods, each as NAME, NAME+key=value or FILE.py:FUNCTION; bound is the "
        "upper bound.",
        metavar="NAME,...",
        flag="method",
    )
    paths: tuple[int, ...] = option(
        (4,),
        "Sweep over these numbers of paths in the random multipath model.",
        metavar="N,...",
        least=1,
        most=MAX_PATHS,
        needs=_PAPER,
    )
    angles: tuple[str, ...] = option(
        ("random",),
        "Sweep over these ways of spreading the model's paths over angle.",
        metavar="NAME,...",
        choices=ANGLES,
        needs=_PAPER,
    )
    snr_db: tuple[float, ...] = option(
        (),
        "Sweep over these SNRs at one element, in dB. Default: -10 to 20 in steps of 2; no noise "
        "for gain.",
        metavar="DB,...",
        least=-100,
        most=100,
        unit="dB",
    )
    trials: int | None = option(
        None,
        "Run at most this many trials for each point. Default: 10^4; 10^5 for bler; 10^7 with "
        "--errors or --precision.",
        least=2,
    )
    errors: int | None = option(None, "Stop a BLER point after this many block errors.", least=1)
    precision: float | None = option(
        None,
        "Stop a point when its confidence interval is within this fraction of it.",
        metavar="FRACTION",
        least=1e-6,
        most=1,
    )
    seed: int = option(
        0, "Seed all random draws, so that a run can be repeated.", least=0, most=MAX_SEED
    )
    modulation: str = option(
        "qpsk", "Choose the modulation for pep and bler.", choices=MODULATIONS, needs=_ERROR_RATE
    )
    block: int = option(32, "Set the number of symbols in a block.", least=1, most=4096)
    pad: int = option(
        8,
        "Set the number of zeros after each block. Taps outside the strongest window of that "
        "length count as noise.",
        least=0,
        most=512,
    )
    ray_fading: str = option(
        "phase",
        "Give a trace's rays new phases (phase) or new Rayleigh gains (rayleigh) in each trial.",
        choices=("phase", "rayleigh"),
        needs=Need(
            "the random multipath model has no rays; add --rays, --cdl or --room",
            lambda own, _: own.channel.has_rays,
        ),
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
                "methods",
                f"names the bound, which has no taps and so no {self.kind}; "
                "use it with gain or pep",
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
