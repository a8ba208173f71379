"""Each claim of the paper, with a test and a verdict computed from the evidence."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...arrays import Array
from ...beams import find_beams
from ...channels import Paths
from ..ensembles import PaperEnsemble
from .evidence import FOUR, FOUR_LARGE, FROM_EACH_PATH, RAW_MPG, ROUNDS, VARIANTS, Evidence

SAME_DB = 0.3
CONVERGED_DB = 0.1
_DIRECT_CHANNELS = 2000
_BOTH, _EVEN, _RANDOM = ("even", "random"), ("even",), ("random",)
_ONE_TX = ("same-tx-even", "same-tx-random")


@dataclass(frozen=True)
class Claim:
    claim: str
    test: str
    measured: str
    verdict: str  # holds, fails, holds in part; or undecided, where too few trials left no figure


def judge_claims(evidence: Evidence, seed: int) -> list[Claim]:
    rng = np.random.default_rng(seed)
    return [
        *_convergence(evidence, rng),
        *_pep(evidence),
        *_bler(evidence),
        *_large(evidence, rng),
        *_practice(evidence),
    ]


def _judge(
    claim: str, test: str, values: Mapping[str, float], passes: Callable[..., bool], digits: int = 2
) -> Claim:
    outcomes = {passes(value) for value in values.values()}
    verdict = "holds in part" if len(outcomes) > 1 else "holds" if True in outcomes else "fails"
    if any(math.isnan(value) for value in values.values()):
        verdict = "undecided"
    # Adding zero turns a rounded -0.00 into 0.00.
    shown = (f"{case}: {round(value, digits) + 0:.{digits}f}" for case, value in values.items())
    return Claim(claim, test, "; ".join(shown), verdict)


def _same(gap_db: float) -> bool:
    return abs(gap_db) <= SAME_DB


def _better(gap_db: float) -> bool:
    return gap_db > SAME_DB


def _gap(
    evidence: Evidence,
    kind: str,
    relation: str,
    claim: str,
    methods: tuple[str, str],
    angles: tuple[str, ...],
    paths: tuple[int, ...] = (2, 4),
) -> Claim:
    """Judges how much more SNR the first method needs than the second."""
    gaps = {}
    for angle, count in itertools.product(angles, paths):
        first, second = (evidence.snr_db(method, angle, count, kind) for method in methods)
        gaps[f"{angle}, L = {count}"] = first - second
    passes = _better if relation == "better" else _same
    return _judge(claim, f"{kind.upper()}: {relation}", gaps, passes)


def _diversity(
    evidence: Evidence, claim: str, methods: tuple[str, ...], paths: tuple[int, ...]
) -> Claim:
    curves = [curve for curve in evidence.curves("pep") if curve.paths in paths]
    least = {
        m: min((c.diversity_order or math.nan) / c.paths for c in curves if c.method == m)
        for m in methods
    }
    test = "The least PEP slope from 60 to 70 dB over L, at least 0.9"
    return _judge(claim, test, least, lambda share: share >= 0.9)


def _draw(count: int, rng: np.random.Generator) -> Paths:
    ensemble = PaperEnsemble(Array.line(8), Array.line(8), count, "random")
    return ensemble.draw(_DIRECT_CHANNELS, rng).paths


def _convergence(evidence: Evidence, rng: np.random.Generator) -> Iterator[Claim]:
    gain, last, all_paths = evidence.gain_db, ROUNDS[-1], (2, 4, 8)
    ievd, k1, k2 = VARIANTS.values()
    falls = {}
    for count in all_paths:
        paths = _draw(count, rng)
        gains = np.array([paths.gain(*find_beams(paths, rounds=n)) for n in ROUNDS])
        falls[f"L = {count}"] = float(np.sum(gains[1:] < gains[:-1] * (1 - 1e-9)))
    test = f"Falls in {_DIRECT_CHANNELS} channels, none"
    yield _judge("IEVD's gain never falls", test, falls, lambda n: n == 0, 0)

    test = f"dB short of {last} rounds of IEVD, at most {CONVERGED_DB}"
    short = {name: gain(ievd, last, 1) - gain(each, 1, 1) for name, each in VARIANTS.items()}
    yield _judge("With one path, one round is enough", test, short, lambda db: db <= CONVERGED_DB)
    for claim, each in (
        ("IEVD converges in two rounds", ievd),
        ("So does training with K = 2", k2),
    ):
        short = {f"L = {n}": gain(ievd, last, n) - gain(each, 2, n) for n in all_paths}
        yield _judge(claim, test, short, lambda db: db <= CONVERGED_DB)

    test = "dB that K = 2 has over K = 1 after one round, above 0"
    more = {f"L = {n}": gain(k2, 1, n) - gain(k1, 1, n) for n in all_paths}
    yield _judge("A larger K converges faster", test, more, lambda db: db > 0)
    steps = itertools.pairwise((1, *all_paths))
    lost = {f"{a} to {b}": gain(ievd, last, a) - gain(ievd, last, b) for a, b in steps}
    yield _judge("The gain falls as L grows", "dB lost, above 0", lost, lambda db: db > 0)


def _pep(evidence: Evidence) -> Iterator[Claim]:
    same, better = (partial(_gap, evidence, "pep", relation) for relation in ("same", "better"))
    snr, evens, randoms = evidence.snr_db, ("same-tx-even", "even"), ("same-tx-random", "random")
    spread = {"widest gap": float(np.ptp([snr(method, "random", 1) for method in FOUR]))}
    yield _judge("With one path, all four methods agree", "PEP: same", spread, _same)
    yield same("IEVD equals Nsenga, with one transmit angle", ("ievd", "nsenga"), _ONE_TX)
    yield same("IEVD equals Nsenga, where both angles vary", ("ievd", "nsenga"), _BOTH)
    claim = "It does if started from each path (not in the paper)"
    yield same(claim, (FROM_EACH_PATH, "nsenga"), _BOTH, (4,))
    yield same("MPG equals Park-Pan at even angles", ("park-pan", "mpg"), evens)
    yield better("MPG beats Park-Pan at random angles", ("park-pan", "mpg"), randoms)
    yield better("IEVD beats MPG", ("mpg", "ievd"), _ONE_TX + _BOTH, (4,))

    growth = {}
    for loser, winner in (("park-pan", "mpg"), ("mpg", "ievd")):
        at_4, at_2 = (snr(loser, "random", n) - snr(winner, "random", n) for n in (4, 2))
        growth[f"{winner} over {loser}"] = at_4 - at_2
    test = "PEP: better at L = 4 than at 2, random angles"
    yield _judge("Both leads grow with L", test, growth, _better)

    def losses(methods: tuple[str, ...]) -> dict[str, float]:
        cases = itertools.product(methods, _BOTH)
        return {f"{m}, {a}": snr(m, a, 4) - snr(m, f"same-tx-{a}", 4) for m, a in cases}

    claim = "IEVD and Nsenga lose nothing when transmit angles vary"
    yield _judge(claim, "PEP: same, at L = 4", losses(FOUR[:2]), _same)
    yield _judge("MPG and Park-Pan do lose then", "PEP: worse, at L = 4", losses(FOUR[2:]), _better)
    yield _diversity(evidence, "All four have full diversity", FOUR, (1, 2, 4))


def _bler(evidence: Evidence) -> Iterator[Claim]:
    same, better = (partial(_gap, evidence, "bler", relation) for relation in ("same", "better"))
    yield same("In BLER too, IEVD equals Nsenga", ("ievd", "nsenga"), _BOTH)
    yield same("In BLER too, MPG equals Park-Pan at even angles", ("park-pan", "mpg"), _EVEN)
    yield better("In BLER too, MPG beats Park-Pan at random angles", ("park-pan", "mpg"), _RANDOM)
    yield better("In BLER too, IEVD beats MPG", ("mpg", "ievd"), _BOTH)


def _large(evidence: Evidence, rng: np.random.Generator) -> Iterator[Claim]:
    same, better = (partial(_gap, evidence, "pep", relation) for relation in ("same", "better"))
    many, star = (10, 20), ("park-pan-star", "mpg")
    dead = {}
    for count in (*many, 64):
        paths = _draw(count, rng)
        dead[f"L = {count}"] = float(np.sum(~(paths.gain(*find_beams(paths, "mpg")) > 1e-9)))
    test = f"Of {_DIRECT_CHANNELS} channels, those with no gain, none"
    yield _judge("MPG has an answer for more paths than elements", test, dead, lambda n: n == 0, 0)
    yield same("At large L, IEVD equals Nsenga", ("ievd", "nsenga"), _BOTH, many)
    yield better("At large L, IEVD beats MPG", ("mpg", "ievd"), _BOTH, many)
    yield same("At large L and even angles, MPG equals Park-Pan*", star, _EVEN, many)
    yield better("At random angles, MPG beats Park-Pan* for L = 10", star, _RANDOM, (10,))
    yield same("At random angles, it equals Park-Pan* for L = 20", star, _RANDOM, (20,))
    claim = "At large L, MPG and Park-Pan* keep full diversity"
    yield _diversity(evidence, claim, FOUR_LARGE[2:], many)


def _practice(evidence: Evidence) -> Iterator[Claim]:
    ratios = {
        method: (evidence.curve("pep", method, "random", 4).training_slots or math.nan) / formula
        for method, formula in (("ievd", 32), ("nsenga", 64))
    }
    claim = "Training takes 2 (nt + nr) slots, and Nsenga nt nr"
    yield _judge(claim, "Slots counted over that formula, 1", ratios, lambda ratio: ratio == 1)
    fixed = [curve for curve in evidence.curves("pep") if curve.method in FOUR[2:]]
    least = min(p.bound / p.value for curve in fixed for p in curve.points if p.value and p.bound)
    claim = "The closed form bounds the PEP (with the factor nt nr / L put back)"
    test = "The least bound over PEP, at least 1"
    yield _judge(claim, test, {"mpg and park-pan": least}, lambda ratio: ratio >= 1)
    claim = "Normalised measurements will do for MPG's steering vectors"
    relation = "same as with the true vectors"
    yield _gap(evidence, "pep", relation, claim, (RAW_MPG, "mpg"), _RANDOM, (4,))
