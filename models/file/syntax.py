"""TOML as people type it: unquoted Greek keys, and signs and quotes pasted from a document."""

import re
import tomllib
from typing import Any

from models.errors import InputError
from models.origin import KeyPath, Origin

MAX_TABLE_NESTING = 8

_PIECE = re.compile(
    r'''(?P<string>"""(?:\\.|[^\\])*?"{3,5}|\'\'\'.*?\'{3,5}|"(?:\\[^\n]|[^"\\\n])*"|'[^'\n]*')
      | (?P<curly>[“„”][^“”"\n]*[“”"]|"[^“”"\n]*”|[‘’][^‘’'\n]*’)
      | (?P<comment>\#[^\n]*)
      | (?P<newline>\n)
      | (?P<space>(?:[^\S\n]|[\u200b\u2060])+)
      | (?P<word>[\w\u0300-\u036f+\-−–]+)
      | (?P<mark>.)''',
    re.VERBOSE | re.DOTALL,
)


def read_toml(text: str, label: str) -> tuple[dict[str, Any], Origin]:
    """The document, and an origin that knows the line of each key."""
    scanner = _Scanner(label)
    for piece in _PIECE.finditer(text):
        scanner.feed(str(piece.lastgroup), piece.group())
    clean = "".join(scanner.output)
    try:
        return tomllib.loads(clean), Origin(label, clean, scanner.lines)
    except tomllib.TOMLDecodeError as error:
        raise _explain(str(error), text, label) from None
    except ValueError:
        raise InputError(f"{label}: a number has thousands of digits. Shorten it.") from None


class _Scanner:
    """Rewrites the text into strict TOML, line for line, noting where each key stands."""

    def __init__(self, label: str) -> None:
        self.label = label
        self.output: list[str] = []
        self.lines: dict[KeyPath, int] = {}
        self.line = 1
        self.table: KeyPath = ()
        self.key: list[str] = []
        self.brackets: list[str] = []
        self.in_key = True

    def feed(self, kind: str, text: str) -> None:
        if kind == "space":
            text = re.sub(r"[^ \t]", " ", text)
        elif kind == "curly":
            text = f'"{text[1:-1]}"'
        elif kind == "word" and not text.isascii():
            text = f'"{text}"' if self.in_key else re.sub("[−–]", "-", text)
        elif kind == "newline" and not self.brackets:
            self.in_key, self.key = True, []
        elif kind == "mark":
            self.mark(text)
        if self.in_key and kind in ("word", "string", "curly"):
            self.key.append(text.strip("\"'"))
            if len(self.key) > MAX_TABLE_NESTING:
                self.too_deep("the key has")
        self.output.append(text)
        self.line += text.count("\n")

    def mark(self, mark: str) -> None:
        if mark == "=":
            if not self.brackets:
                self.lines.setdefault((*self.table, *self.key), self.line)
            self.in_key, self.key = False, []
        elif mark == "]" and self.in_key and not self.brackets:
            self.table = tuple(self.key)
            self.lines.setdefault(self.table, self.line)
        elif mark == "{" or (mark == "[" and not self.in_key):
            self.brackets.append(mark)
            self.in_key = mark == "{"
            if len(self.brackets) > MAX_TABLE_NESTING:
                self.too_deep("tables and lists have")
        elif mark in "]}" and self.brackets:
            self.brackets.pop()
            self.in_key = False
        elif mark == "," and self.brackets:
            self.in_key = self.brackets[-1] == "{"

    def too_deep(self, what: str) -> None:
        raise InputError(
            f"{self.label}, line {self.line}: {what} more than {MAX_TABLE_NESTING} parts or "
            "levels, which is the limit. Write each line as name = value, and start a comment "
            "with #."
        )


def _explain(message: str, text: str, label: str) -> InputError:
    lines = text.split("\n")
    found = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)", message)
    number = int(found[1]) if found and found[1] else len(text.rstrip().split("\n"))
    cause = message[: found.start()] if found else message
    typed = "".join(filter(str.isprintable, lines[number - 1].strip()))[:100]
    return InputError(
        f"{label}, line {number}: this is not valid TOML ({cause[0].lower()}{cause[1:]}). "
        f"{_remedy(cause, typed)}\n    {typed}"
    )


def _remedy(cause: str, line: str) -> str:
    if re.search("overwrite|twice|Duplicate", cause):
        return "The name appears twice: keep one."
    if "\\" in line:
        return "Write \\\\ for a backslash, or put the text in single quotes."
    if line.count('"') % 2:
        return 'Close the quotes on the same line, or use """ for several lines.'
    if line.count("{") != line.count("}"):
        return "A table in braces must open and close on one line."
    if re.match(r"(d\w+\s*/\s*dt|\w+['′])\s*=", line):
        return 'Name an equation by its state alone, as in S = "-beta*S*I".'
    if re.search(r"=\s*[-+]?\d+,\d", line):
        return "Write numbers with a decimal point and no thousands separator."
    if re.search(r"=\s*[-+]?(\.\d|\d+\.(?!\d)|0\d)", line):
        return "Write a number with digits on both sides of the point and no leading zero: 0.5."
    if re.search(r"=\s*[^\s\"'{\[]", line):
        return 'Put expressions and text in double quotes, as in gamma = "1/4".'
    return "Write each line as [section] or name = value, and start a comment with #."
