"""Escapes user-supplied text for terminals, CSV and Markdown. For plots, see figures.as_text."""

import re


def printable(text: str, one_line: bool = False) -> str:
    """Spells out control characters, so that a user's text cannot drive the terminal."""
    return "".join(
        c
        if c.isprintable() or (c == "\n" and not one_line)
        else c.encode("unicode_escape").decode()
        for c in text
    )


def csv_text(text: str) -> str:
    """A cell that no spreadsheet runs as a formula, not even one that splits cells at a ;."""
    return re.sub(r"""(^|;)(?=[\s"]*[-+=@＝＋－＠])""", r"\1'", printable(text, one_line=True))


def markdown_text(text: str) -> str:
    """One line that makes no link, tag, maths, emphasis or table cell."""
    return re.sub(r"([\\`*_\[\]<|$&~])", r"\\\1", printable(text, one_line=True))
