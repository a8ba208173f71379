"""Matches keys and choices in any spelling, and suggests corrections for typos."""

import difflib
import re
from collections.abc import Iterable

_NARROW = {0xFEE0 + code: code for code in range(0x21, 0x7F)}
TRUTHS = dict.fromkeys(("true", "yes", "y", "on", "1"), True)
TRUTHS |= dict.fromkeys(("false", "no", "n", "off", "0"), False)


def narrow(text: str) -> str:
    """With the full-width letters and digits of East Asian keyboards as ASCII."""
    return text if text.isascii() else text.translate(_NARROW)


def bare(name: str) -> str:
    """The name without case or separators, so that `SNR-dB`, `snrDb` and `snr_db` are equal."""
    return re.sub(r"[\s_-]+", "", narrow(name).lower())


def spelt(word: str, known: Iterable[str]) -> str | None:
    """The known name that a word spells."""
    wanted = bare(word)
    return next((name for name in known if bare(name) == wanted), None)


def nearest(word: str, known: Iterable[str], likeness: float = 0.6) -> str | None:
    """The known name that `word` probably means, given a typo or a missing unit suffix."""
    word, names = word.lower()[:80], {name.lower(): name for name in known}
    near = [name for name in names if bare(name.rpartition("_")[0] or name) == bare(word)]
    near += difflib.get_close_matches(word, names, 1, likeness)
    return names[near[0]] if near else None


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of an error message about an unknown word."""
    names = list(known)
    near = nearest(word, names)
    return f"; did you mean {near}?" if near else f"; use one of {', '.join(names)}"
