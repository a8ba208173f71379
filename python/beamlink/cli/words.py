"""The words of a command line as people type them."""

import argparse
import os
import re
from collections.abc import Collection, Sequence
from typing import Any, NoReturn

from ..common.errors import InputError
from ..common.names import nearest, spelt
from ..common.quantities import is_unit

_NUMBER = re.compile(r"[-+\N{MINUS SIGN}]?\.?\d(.*[\d.])?")


class Parser(argparse.ArgumentParser):
    """Raises InputError, and takes choices in any letter case."""

    def add_argument(self, *names: Any, **details: Any) -> argparse.Action:
        choices = details.get("choices")
        if choices and all(isinstance(choice, str) for choice in choices):
            details.setdefault("type", lambda word: spelt(word, choices) or word)
        return super().add_argument(*names, **details)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")

    def flags(self) -> list[str]:
        return list(self._option_string_actions)

    def takes_value(self, flag: str) -> bool:
        return flag in self.flags() and self._option_string_actions[flag].nargs != 0


def command_of(argv: Sequence[str], commands: Collection[str]) -> str | None:
    """The command that the first word spells. None if that is an option, or absent."""
    if not argv or argv[0].startswith("-"):
        return None
    if name := spelt(argv[0], commands):
        return name
    near = nearest(argv[0], commands)
    hint = f"did you mean {near}?" if near else f"use one of {', '.join(commands)}"
    raise InputError(f"there is no command {argv[0][:60]}; {hint}")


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
        elif re.match(r"--\w|[\N{EN DASH}\N{EM DASH}]-?[A-Za-z]", word):
            tidy.append(_as_declared(word, parser))
        else:
            tidy.append(word)
    return tidy


def _is_only_a_unit(word: str) -> bool:
    return is_unit(word) and not os.path.exists(word)


def _as_declared(word: str, parser: Parser) -> str:
    """A word processor makes a dash of two hyphens."""
    name, equals, value = word.lstrip("-\N{EN DASH}\N{EM DASH}").partition("=")
    names = [flag[2:] for flag in parser.flags() if flag.startswith("--")]
    if known := name if name in names else spelt(name, names):
        return f"--{known}{equals}{value}"
    if not word.startswith("--") or " " in name:
        return word
    # A scenario's key has its unit, and an option does not.
    near = spelt(re.sub(r"[-_][^-_]*$", "", name), names) or nearest(name, names)
    hint = f"; did you mean --{near}?" if near else ""
    raise InputError(f"unrecognized option --{name[:60]}{hint} (see {parser.prog} --help)")
