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
    "the random multipath model ignores how an array is turned; use --rays, --cdl, --room "
    "or --interferer",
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
        "Set the array of station A (--tx) or B (--rx): 8 is a line of eight elements, 4x4 a "
        "panel; or give a file. The file holds element positions or measured responses.",
        metavar="ARRAY",
        flag="{}",
        is_path=True,
        needs=Need(
            "a list of element positions replaces it; give only one of the two",
            lambda own, _: not own.positions,
        ),
    )
    positions: tuple[tuple[float, float, float], ...] = option(
        (),
        "Place each element yourself, in wavelengths, as in '0,0,0;0,0.5,0'.",
        metavar="X,Y,Z;...",
    )
    spacing: tuple[float, ...] = option(
        (0.5,),
        "Set the element spacing, in wavelengths. A panel may have two values, along y and z.",
        metavar="WAVELENGTHS",
        least=1e-3,
        most=1e3,
        needs=Need(
            "a file or a list already places the elements; give the array as a count or as "
            "ROWSxCOLUMNS",
            lambda own, _: names_a_shape(own.elements) and not own.positions,
        ),
    )
    pattern: str = option(
        "isotropic",
        "Choose the element pattern: isotropic, cosine, 3gpp or an antenna file. The file may "
        "come from a field solver, a manufacturer or a measurement.",
        choices=PATTERNS,
        is_path=True,
    )
    offsets: str | None = option(
        None, "Remove the element phase offsets in this file from measured responses.", is_path=True
    )
    bearing_deg: float = option(
        0.0, "Turn the array to face this azimuth, in degrees.", unit="deg", needs=_TURNS
    )
    downtilt_deg: float = option(
        0.0, "Tilt the array this many degrees below the horizon.", unit="deg", needs=_TURNS
    )
    slant_deg: float = option(
        0.0, "Roll the array this many degrees about its boresight.", unit="deg", needs=_TURNS
    )
    weights: Constraint = Constraint()
    level: str = option(
        "auto",
        "Say whether an antenna file holds gain over isotropic or relative levels.",
        choices=LEVELS,
    )
    boresight: str = option(
        "auto", "Name the axis along which the antenna faces in its file.", choices=BORESIGHTS
    )
    frequency_hz: float | None = option(
        None,
        "Pick this frequency, in Hz, from an antenna file that has several.",
        least=1,
        most=1e15,
        unit="Hz",
    )
    codebook: str | None = option(
        None,
        "Restrict the array to stored beams: this many evenly spread, or those in a file.",
        metavar="N|FILE",
        is_path=True,
    )
    spare_beams: int = option(
        USUAL_SPARE,
        "Add this many rewritable entries to the codebook. With 0 the codebook is read-only.",
        least=0,
        most=MAX_BEAMS,
    )
    rf_chains: str = option(
        "auto",
        "Set the number of RF chains: 1 makes an analogue array, and all makes a digital one. A "
        "number between makes a hybrid array. Default: auto, which is 1, or one per USRP channel.",
        metavar="N|all",
    )
    variant: str | None = option(
        None,
        "Pick one antenna from a file that has several. Give HFSS's design variables (such as "
        "gap=0.4mm), FEKO's request or QuaDRiGa's id.",
        metavar="NAME",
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
        if re.fullmatch(r"\s*\d+\s*,\s*\d+\s*", self.elements):
            raise SettingError(
                "elements", f"is {self.elements}; write a panel as ROWSxCOLUMNS, such as 4x4"
            )
        if shape:
            object.__setattr__(self, "elements", "x".join(filter(None, shape.groups())))
        if self.codebook is None and self.spare_beams != USUAL_SPARE:
            raise SettingError("spare_beams", "needs a codebook")
        if 0 < self.spare_beams < MIN_SPARE:
            raise SettingError("spare_beams", f"must be 0, or at least {MIN_SPARE}")
        if self.codebook and self.weights.probes != "auto":
            raise SettingError(
                "codebook", "cannot be combined with other probes, as training uses its beams"
            )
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
