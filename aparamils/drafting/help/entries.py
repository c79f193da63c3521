"""Cuts a help text into one entry for each option, by its indentation and headings."""

import re
from dataclasses import dataclass, field

_LONGEST_LINE = 1000
_DECORATION = re.compile(r"\x1b\[[\d;]*m|.\x08")
_BOX = re.compile("[\u2500-\u257f]")
_DASHED = re.compile(r"--?[A-Za-z\d#?\[<]|-\[")
_SUBENTRY = re.compile(r"-\w+: \S")
_NAME = r"[A-Za-z][\w./-]*"
TYPE = (
    r"(?:unsigned )?"
    r"(?:u?int\w*|bool\w*|double|float\w*|real|number|long|size_t|symbol|str(?:ing)?|enum|value)"
)
_DASHLESS = re.compile(
    rf"{_NAME}(?:=\S+(?:$|\s\s|\s[-:#(\[])|\s+=\s\S+(?:$|\s\s|\s[:#(\[])|:?\s+[(<\[]{TYPE}[)>\]]"
    r"|(?::\s|\s\s).*[(\[]default\b)"
)
_MODULE = re.compile(r"\[?(?:module|namespace)\]?:? (\w+)|\[(\w+)\]$", re.I)
# A program with a command language lists its keywords in rows, and brackets what may be left off.
_KEYWORD = re.compile(r"[A-Za-z]\w*(?:\(\w+\))?")


@dataclass
class Entry:
    """The lines of a help text that belong to one option."""

    first: str
    section: str
    module: str = ""
    """The name that a heading puts before those below it, as in `module.name=value`."""
    more: list[str] = field(default_factory=list)
    keyword: bool = False
    """Whether it is one word out of a list of words."""


def read_entries(text: str) -> list[Entry]:
    entries: list[Entry] = []
    section = module = ""
    depth = None  # the least indentation of the entries in this block
    column = None  # where the open entry's description starts
    lines = [_clean(line) for line in text.splitlines()]
    for line, following in zip(lines, [*lines[1:], ""], strict=False):
        content = line.strip()
        if not content:
            continue
        indent = len(line) - len(line.lstrip())
        inside = depth is not None and indent > depth
        if _starts_entry(content, indent, depth, column):
            if entries and content.startswith("--") and _is_short_form_alone(entries[-1]):
                content = (
                    f"{content.split('  ')[0]}, {entries.pop().first}  {content.partition('  ')[2]}".strip()
                )
            entries.append(Entry(content, section, module))
            depth = indent if depth is None else min(depth, indent)
            gap = re.search(r"\S\s{2,}(?=[^\s-])", line)
            column = gap.end() if gap else None
        elif inside and not (content.endswith(":") and _is_heading(indent, following)):
            entries[-1].more.append(content)
        elif indent and _is_keyword_row(content, section):
            entries += [Entry(word, section, keyword=True) for word in content.split()]
        else:
            depth = column = None
            if found := _MODULE.match(content):
                section, module = content, found[1] or found[2]
            elif content.endswith(":") or len(content.split()) <= 5:
                section = content
    return entries


def _clean(line: str) -> str:
    line = _DECORATION.sub("", line[:_LONGEST_LINE])
    return _BOX.sub(" ", line).expandtabs(8).rstrip()


def _starts_entry(content: str, indent: int, depth: int | None, column: int | None) -> bool:
    if not _DASHED.match(content):
        return (depth is None or indent <= depth) and _DASHLESS.match(content) is not None
    if re.search(r"=\S*[^\s,] --\w", content):
        return False  # an example of a call
    if depth is None or _SUBENTRY.match(content):
        return True
    return indent <= depth + 6 and indent != column


def _is_short_form_alone(entry: Entry) -> bool:
    """Some programs give the short and the long form a line each, above one description."""
    return (
        not entry.more
        and re.fullmatch(r"-\w( ?\S+)?", entry.first) is not None
        and (len(entry.first) == 2 or not entry.first[2].isalnum())
    )


def _is_heading(indent: int, following: str) -> bool:
    return indent < 4 and (not following or _DASHED.match(following.strip()) is not None)


def _is_keyword_row(content: str, section: str) -> bool:
    listing = re.search(r"(parameters|options|keywords|settings|commands|actions):$", section, re.I)
    return bool(listing) and "  " not in content and all(map(_KEYWORD.fullmatch, content.split()))
