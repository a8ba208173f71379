"""The words of a command line as people type them."""

import argparse
import os
import re
from collections.abc import Collection, Sequence
from itertools import zip_longest
from typing import Any, NoReturn

from ..common.errors import InputError
from ..common.names import bare, nearest, spelt, suggestion
from ..common.quantities import is_unit

_DASHES = "-\N{EN DASH}\N{EM DASH}"
_FLAG = re.compile(r"--\w|[\N{EN DASH}\N{EM DASH}]-?[A-Za-z]")
_NUMBER = re.compile(r"[-+\N{MINUS SIGN}]?\.?\d(.*[\d.])?")
# argparse's complaints, and their plain forms.
_COMPLAINTS = {
    r"argument (\S+): expected one argument": r"\1 must be followed by a value",
    r"argument (\S+): ignored explicit argument .*": r"\1 is a switch, and takes no value",
    r"argument (\S+): invalid int value: (.*)": r"\1 is \2; it must be a whole number",
    r"argument (\S+): invalid float value: (.*)": r"\1 is \2; it must be a number",
    r"argument (\S+): invalid choice: (.*) \(choose from (.*)\)": r"\1 is \2; use one of \3",
    r"the following arguments are required: (.*)": r"\1 is required, but was not given",
}


class Parser(argparse.ArgumentParser):
    """Raises InputError, takes choices in any letter case, and keeps a list of its arguments."""

    def __init__(self, prog: str = "beamlink") -> None:
        super().__init__(prog, add_help=False, allow_abbrev=False)
        self.arguments: list[argparse.Action] = []

    def add_argument(self, *names: Any, **details: Any) -> argparse.Action:
        if choices := details.get("choices"):
            details.setdefault("type", lambda word: spelt(word, choices) or word)
        self.arguments.append(super().add_argument(*names, **details))
        return self.arguments[-1]

    def error(self, message: str) -> NoReturn:
        for complaint, plain in _COMPLAINTS.items():
            message = re.sub(f"^{complaint}$", plain, message)
        raise InputError(f"{message} (see {self.prog} --help)")

    def options(self) -> list[argparse.Action]:
        return [action for action in self.arguments if action.option_strings]

    def option(self, flag: str) -> argparse.Action:
        return next(action for action in self.arguments if flag in action.option_strings)

    def flags(self) -> list[str]:
        return ["--help", *(flag for action in self.arguments for flag in action.option_strings)]

    def takes_value(self, flag: str) -> bool:
        return any(flag in each.option_strings and each.nargs != 0 for each in self.arguments)


def command_of(argv: Sequence[str], commands: Collection[str]) -> str:
    """The command that the first word spells."""
    if not argv or argv[0].startswith("-"):
        raise InputError("a command must come first, as in `beamlink link` (see beamlink --help)")
    if name := spelt(argv[0], commands):
        return name
    raise InputError(f"there is no command {argv[0][:60]}{suggestion(argv[0], commands)}")


def help_request(words: Sequence[str]) -> tuple[bool, str | None]:
    """Whether the words ask for help, and on which topic or option."""
    words = words[: words.index("--")] if "--" in words else words
    for word, following in zip_longest(words, words[1:]):
        flag, _, subject = word.partition("=")
        if flag == "-h" or (_FLAG.match(flag) and bare(flag.lstrip(_DASHES)) == "help"):
            return True, subject or following
    return False, None


def tidied(words: Sequence[str], parser: Parser) -> list[str]:
    """Spells each flag as it is declared, and joins to it what argparse would not.

    That is a value such as -10,0, which it takes for an option, and the unit of `--rate 2 GHz`.
    """
    tidy: list[str] = []
    for index, word in enumerate(words):
        if word == "--":
            return [*tidy, *words[index:]]
        flag, _, value = tidy[-1].partition("=") if tidy else ("", "", "")
        open_flag = parser.takes_value(flag) and "=" not in tidy[-1]
        if open_flag and re.match(r"[-+]?\.?\d|\N{MINUS SIGN}", word):
            tidy[-1] += f"={word}"
        elif parser.takes_value(flag) and _NUMBER.fullmatch(value) and _is_only_a_unit(word):
            tidy[-1] += f" {word}"
        elif _FLAG.match(word):
            tidy.append(_as_declared(word, parser))
        else:
            tidy.append(word)
    return tidy


def _is_only_a_unit(word: str) -> bool:
    return is_unit(word) and not os.path.exists(word)


def _as_declared(word: str, parser: Parser) -> str:
    """A word processor makes a dash of two hyphens."""
    name, equals, value = word.lstrip(_DASHES).partition("=")
    names = [flag[2:] for flag in parser.flags() if flag.startswith("--")]
    if known := name if name in names else spelt(name, names):
        return f"--{known}{equals}{value}"
    if not word.startswith("--") or " " in name:
        return word
    # A scenario's key has its unit, and an option does not.
    near = spelt(re.sub(r"[-_][^-_]*$", "", name), names) or nearest(name, names)
    hint = f"; did you mean --{near}?" if near else ""
    raise InputError(f"unrecognized option --{name[:60]}{hint} (see {parser.prog} --help)")
