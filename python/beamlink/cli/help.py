"""What --help prints: a short first screen, a topic, all the topics, or one option."""

import argparse
import re
import shutil
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from ..common.errors import InputError
from ..common.names import nearest, spelt
from .topics import TOPICS, by_topic
from .words import Parser

_FLAG_COLUMNS = 22
CHOICES, DEFAULT = "The choices are ", " Default: "


class Overview(NamedTuple):
    """A command's first screen. `examples` has commands by what they do, less a leading `beamlink`."""

    about: str
    common_flags: str
    examples: Mapping[str, str]


def command_help(parser: Parser, overview: Overview, subject: str | None) -> str:
    """`subject` is the word that followed --help. A topic goes before an option of its name."""
    topics = by_topic(parser.options())
    if subject is None:
        return _first_screen(parser, overview, list(topics))
    if topic := None if subject.startswith("-") else spelt(subject, ["all", *topics]):
        names = topics if topic == "all" else [topic]
        return "\n\n".join(_topic(name, topics[name]) for name in names)
    flag = spelt(subject, parser.flags())
    for name, actions in topics.items():
        for action in actions:
            if flag in action.option_strings:
                return _one_option(parser, action, name)
    near = nearest(subject, parser.flags() if subject.startswith("-") else topics)
    raise InputError(
        f"there is no help topic or option {subject[:60]}"
        + (f"; did you mean {near}? The" if near else "; the")
        + f" topics of {parser.prog} are {', '.join(topics)} and all"
    )


def main_help(overview: Overview, commands: Mapping[str, str]) -> str:
    rows = (_filled(summary, f"  {name:<12}") for name, summary in commands.items())
    more = (
        "`beamlink COMMAND --help` explains a command, and `beamlink --version` prints the "
        "version. `beamlink --help TOPIC` lists a link's options on one of these topics: "
        f"{', '.join(TOPICS)}, or all."
    )
    parts = ["Usage: beamlink COMMAND [OPTIONS]", _filled(overview.about)]
    return "\n\n".join(
        [*parts, "\n".join(["Commands:", *rows]), _examples(overview), _filled(more)]
    )


def _usage(parser: Parser) -> str:
    words = [
        f"[{_label([action])}]" if action.nargs == "?" else _label([action])
        for action in parser.arguments
        if action.required or not action.option_strings
    ]
    return " ".join([parser.prog, *words, "[OPTIONS]"])


def command_line(example: str) -> str:
    is_shell = example.startswith(("source ", "echo "))
    return example if is_shell else f"beamlink {example}"


def alike(actions: Iterable[argparse.Action]) -> list[list[argparse.Action]]:
    """Options with the same help are listed as one, such as --tx-pattern and --rx-pattern."""
    groups: dict[str | None, list[argparse.Action]] = {}
    for action in actions:
        groups.setdefault(action.help, []).append(action)
    return list(groups.values())


def brief(text: str) -> tuple[str, str]:
    """The first sentence of an option's help with any list of choices, and its default."""
    sentences, _, default = text.partition("\n")[0].partition(DEFAULT)
    first, *rest = re.split(r"(?<=\.) ", sentences)
    return " ".join([first, *(each for each in rest if each.startswith(CHOICES))]), default


def _first_screen(parser: Parser, overview: Overview, topics: Sequence[str]) -> str:
    common = [parser.option(flag) for flag in overview.common_flags.split()]
    rows = [_row([action]) for action in parser.arguments if not action.option_strings]
    rows += [_row(group, is_brief=True) for group in alike(common)]
    example = (common or parser.options())[0].option_strings[0]
    more = f"`--help all` explains every option in full, and `--help {example}` just that one."
    if len(topics) > 1:
        more += f" `--help TOPIC` explains those of one topic: {', '.join(topics)}."
    parts = [f"Usage: {_usage(parser)}", _filled(overview.about)]
    parts += ["\n".join(["Common options:", *rows])] * bool(rows)
    return "\n\n".join([*parts, _examples(overview), _filled(more)])


def _examples(overview: Overview) -> str:
    lines = ["Examples:"]
    for purpose, words in overview.examples.items():
        lines += [f"  # {purpose}", "  " + command_line(words)]
    return "\n".join(lines)


def _topic(name: str, actions: Iterable[argparse.Action]) -> str:
    return "\n".join([_filled(TOPICS[name].about, f"{name}: "), "", *map(_row, alike(actions))])


def _one_option(parser: Parser, action: argparse.Action, topic: str) -> str:
    kind, _, key = action.dest.partition(":")
    takes_scenario = any(each.metavar == "SCENARIO" for each in parser.arguments)
    where = f"`{parser.prog} --help {topic}` lists the related options."
    where += f" In a scenario file, its key is {key}." * (takes_scenario and kind == "setting")
    return f"{_row([action])}\n\n{_filled(where)}"


def _label(group: Sequence[argparse.Action]) -> str:
    first = group[0]
    flags = ", ".join(
        action.option_strings[0].replace("--", "--[no-]", len(action.option_strings) - 1)
        for action in group
        if action.option_strings
    )
    value = f"[{first.metavar}]" if flags and first.nargs == "?" else first.metavar or ""
    return f"{flags} {value}".strip()


def _row(group: Sequence[argparse.Action], is_brief: bool = False) -> str:
    text = group[0].help or ""
    if is_brief:
        sentence, default = brief(text)
        text = sentence + (DEFAULT + default) * bool(default)
    return "\n".join(_row_lines(f"  {_label(group)}  ", *text.split("\n")))


def _row_lines(label: str, text: str, *keys: str) -> Iterator[str]:
    if len(label) > _FLAG_COLUMNS:
        yield label.rstrip()
        label = ""
    yield _filled(text, label.ljust(_FLAG_COLUMNS))
    for key in keys:
        yield _filled(key, "- ".rjust(_FLAG_COLUMNS + 2))


def _filled(text: str, first: str = "") -> str:
    width = min(max(shutil.get_terminal_size().columns, 50), 100)
    return textwrap.fill(
        text.replace("Default: ", "Default:\N{NO-BREAK SPACE}"),
        width,
        initial_indent=first,
        subsequent_indent=" " * len(first),
        break_long_words=False,
        break_on_hyphens=False,
    ).replace("\N{NO-BREAK SPACE}", " ")
