"""Arrays from settings, as the command line and scenario files give them."""

import re
from dataclasses import dataclass, replace

from ..common.errors import SettingError
from ..config.settings import Need, Settings, link_need, option
from .array import MAX_ELEMENTS, Array
from .codebook import MAX_BEAMS, MIN_SPARE, USUAL_SPARE
from .constraint import Constraint
from .patterns import PATTERNS
from .reading import read_array, read_pattern, with_codebook
from .readings import BORESIGHTS, LEVELS, Choices
from .rf_chains import MAX_RF_CHAINS

_SHAPE = re.compile(r"([-+]?[0-9.]{1,9})(?:\s*[xX×*]\s*([0-9]{1,9}))?")
# The paper's model draws its angles from the array's own axis.
_TURNS = link_need(
    "--rays, --cdl, --room, --interferer, --tx-toward or --rx-toward",
    lambda use: (
        use.channel.has_rays
        or use.interferers
        or use.radios.tx_toward_deg
        or use.radios.rx_toward_deg
    ),
)


def names_a_shape(elements: str) -> bool:
    """A count or ROWSxCOLUMNS, and so not a file."""
    return bool(_SHAPE.fullmatch(elements.strip()))


@dataclass(frozen=True)
class ArraySettings(Settings):
    elements: str = option(
        "8",
        "a count for a line, ROWSxCOLUMNS for a panel, or a file of positions or measured responses",
        flag="{}",
        is_path=True,
        needs=Need("no list of positions in its place", lambda own, _: not own.positions),
    )
    positions: tuple[tuple[float, float, float], ...] = option(
        (), "in place of elements: x,y,z;x,y,z;... in wavelengths"
    )
    spacing: tuple[float, ...] = option(
        (0.5,),
        "in wavelengths; a panel may have two, along y and z",
        least=1e-3,
        most=1e3,
        needs=Need(
            "a count or ROWSxCOLUMNS for the array",
            lambda own, _: names_a_shape(own.elements) and not own.positions,
        ),
    )
    pattern: str = option(
        "isotropic",
        "of each element; a file from a solver, a maker or a chamber, or a name",
        choices=PATTERNS,
        is_path=True,
    )
    offsets: str | None = option(
        None, "element phases to take out of measured responses", is_path=True
    )
    bearing_deg: float = option(0.0, "the azimuth that it faces", unit="deg", needs=_TURNS)
    downtilt_deg: float = option(
        0.0, "how far below the horizon it faces", unit="deg", needs=_TURNS
    )
    slant_deg: float = option(0.0, "its roll about the boresight", unit="deg", needs=_TURNS)
    weights: Constraint = Constraint()
    level: str = option(
        "auto",
        "whether a file's values are gains over isotropic, or in units of their own",
        choices=LEVELS,
    )
    boresight: str = option(
        "auto", "the file's axis that the antenna faces along", choices=BORESIGHTS
    )
    frequency_hz: float | None = option(
        None, "which of a file's frequencies", least=1, most=1e15, unit="Hz"
    )
    codebook: str | None = option(
        None, "the beams that its chip stores: a count to spread evenly, or a file", is_path=True
    )
    spare_beams: int = option(
        USUAL_SPARE,
        "further entries of that table, which can be rewritten; 0 makes it read-only",
        least=0,
        most=MAX_BEAMS,
    )
    rf_chains: str = option(
        "auto",
        "how many RF chains it receives with: 1 is an analogue array, all is a digital one, and a "
        "count between is a hybrid; auto is 1, but a chain for each channel of a USRP",
    )
    variant: str | None = option(
        None,
        "which of a file's antennas: HFSS's design variables, as gap=0.4mm; FEKO's request; "
        "QuaDRiGa's id",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "rf_chains", chains := self.rf_chains.strip().lower())
        is_count = re.fullmatch("[0-9]{1,9}", chains) and 1 <= int(chains) <= MAX_RF_CHAINS
        if not (is_count or chains in ("auto", "all")):
            raise SettingError(
                "rf_chains", f"is {chains[:30]!r}; it must be 1 to {MAX_RF_CHAINS}, all or auto"
            )
        if len(self.spacing) not in (1, 2):
            raise SettingError("spacing", "must be one number, or two")
        shape = _SHAPE.fullmatch(self.elements.strip())
        if shape and not (
            shape[1].isdigit() and 1 <= int(shape[1]) * int(shape[2] or 1) <= MAX_ELEMENTS
        ):
            raise SettingError(
                "elements", f"is {self.elements}; an array has 1 to {MAX_ELEMENTS} elements"
            )
        if shape:
            object.__setattr__(self, "elements", "x".join(filter(None, shape.groups())))
        if self.codebook is None and self.spare_beams != USUAL_SPARE:
            raise SettingError("spare_beams", "needs a codebook")
        if 0 < self.spare_beams < MIN_SPARE:
            raise SettingError("spare_beams", f"must be 0, or at least {MIN_SPARE}")
        if self.codebook and self.weights.probes != "auto":
            raise SettingError("codebook", "rules out other probes, as training uses its beams")
        count = _SHAPE.fullmatch((self.codebook or "").strip())
        if count and not (count[0].isdigit() and 1 <= int(count[0]) <= MAX_BEAMS):
            raise SettingError("codebook", f"is {count[0]}; it must be 1 to {MAX_BEAMS}, or a file")
        if self.offsets and (shape or self.positions):
            raise SettingError("offsets", "needs a file of measured responses")
        for key, usual in Choices()._asdict().items():
            if (
                getattr(self, key) != usual
                and (shape or self.positions)
                and self.pattern in PATTERNS
            ):
                raise SettingError(key, "needs a file of responses, or of an element's pattern")

    def build(self) -> Array:
        shape = _SHAPE.fullmatch(self.elements.strip())
        choices, named = (
            Choices(self.level, self.boresight, self.frequency_hz, self.variant),
            self.pattern in PATTERNS,
        )
        if self.positions:
            array = Array.at(self.positions)
        elif not shape:
            array = read_array(self.elements, self.offsets, *(choices if named else Choices()))
        elif shape[2]:
            array = Array.panel(int(shape[1]), int(shape[2]), (self.spacing[0], self.spacing[-1]))
        else:
            array = Array.line(int(shape[1]), self.spacing[0])
        if array.measured and self.pattern != "isotropic":
            raise SettingError(
                "pattern", "cannot be set for measured responses, which hold their own"
            )
        pattern = self.pattern if named else read_pattern(self.pattern, *choices)
        array = replace(array, pattern=pattern, constraint=self.weights)
        if self.codebook and names_a_shape(self.codebook):
            array = array.storing(int(self.codebook), self.spare_beams)
        elif self.codebook:
            array = with_codebook(array, self.codebook, self.spare_beams)
        if self.rf_chains != "auto":
            array = array.with_rf_chains(self.rf_chains)
        return array.turned(self.bearing_deg, self.downtilt_deg, self.slant_deg)
