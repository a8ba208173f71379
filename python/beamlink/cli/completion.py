"""beamlink completion"""

import argparse
import re
import shlex
from collections.abc import Iterator

from . import COMMANDS, parser_for
from .help import Overview
from .output import show
from .topics import TOPICS, by_topic

OVERVIEW = Overview(
    "Print a script that makes the Tab key complete beamlink's commands, options, choices and "
    "file names in bash. After a system-wide installation, the bash-completion package loads it "
    "for you.",
    "",
    {
        "Turn completion on in this shell.": "source <(beamlink completion)",
        "Save the script. Do this again after each upgrade.": "completion > ~/.beamlink.bash",
        "Load the saved script in every new shell.": "echo 'source ~/.beamlink.bash' >> ~/.bashrc",
    },
)
_TAKES_FILE = re.compile("FILE|FOLDER|STEM|SOCKET|ARRAY|SCENARIO|RECORDING")
# The script holds every word, so that no Python has to start when Tab is pressed.
_SCRIPT = r"""# Completion of beamlink in bash, as printed by `beamlink completion`.
_beamlink() {
    local word=$2 before=$3 command=${COMP_WORDS[1]} flags= topics= words= files= listed=
    # Bash splits --flag=value at the equals sign.
    [[ $before == = ]] && before=${COMP_WORDS[COMP_CWORD - 2]}
    ((COMP_CWORD == 1)) && command=
    case $command in
@commands
    *) flags='--help --version' words=@names topics=@subjects ;;
    esac
    if [[ $word == -* ]]; then
        words=$flags files=
    elif [[ $before == --help || $before == -h ]]; then
        words=$topics files=
    else
        case "$command $before" in
@values
        esac
    fi
    # In a list such as ievd,mpg only the last item is completed.
    [[ $word == *,* ]] && listed=${word%,*},
    mapfile -t COMPREPLY < <(compgen -P "$listed" -W "$words" -- "${word##*,}")
    [[ $files ]] && compopt -o default
    # A method's file goes on with :NAME.
    [[ $before == --method && $files && ${#COMPREPLY[@]} == 0 ]] && compopt -o nospace
    return 0
}
complete -F _beamlink beamlink"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It has none of its own."""


def run(arguments: argparse.Namespace) -> None:
    parts = {
        "commands": "\n".join(map(_command_case, COMMANDS)),
        "values": "\n".join(case for name in COMMANDS for case in _value_cases(name)),
        "names": _words(*COMMANDS),
        "subjects": _words(*COMMANDS, *TOPICS, "all"),
    }
    script = re.sub(r"@(\w+)", lambda match: parts[match[1]], _SCRIPT)
    show(arguments.json, {"script": script}, script)


def _command_case(name: str) -> str:
    parser = parser_for(name)
    flags, topics = _words(*parser.flags()), _words(*by_topic(parser.options()), "all")
    positional = "".join(_offer(each) for each in parser.arguments if not each.option_strings)
    return f"    {name}) flags={flags} topics={topics}{positional} ;;"


def _value_cases(name: str) -> Iterator[str]:
    """One for all of a command's options that take the same values."""
    cases: dict[str, list[str]] = {}
    for action in parser_for(name).options():
        if action.nargs != 0:
            cases.setdefault(_offer(action), []).append(_words(name, action.option_strings[0]))
    for offer, patterns in cases.items():
        yield f"        {'|'.join(patterns)}) words= files={offer} ;;"


def _offer(action: argparse.Action) -> str:
    choices = f" words={_words(*action.choices)}" if action.choices else ""
    return choices + " files=1" * bool(_TAKES_FILE.search(str(action.metavar)))


def _words(*words: str) -> str:
    return shlex.quote(" ".join(words))
