"""HTML in which every plain string is escaped, so that users' text stays text."""

from collections.abc import Iterable, Sequence
from html import escape

from aparamils.wording import printable


class Html(str):
    """Markup that is already safe."""


def join(parts: Iterable[str]) -> Html:
    return Html("".join(part if isinstance(part, Html) else escape(printable(part)) for part in parts))


def tag(name: str, *children: str, **attributes: str) -> Html:
    """`name` may end in classes, as in "p.note"."""
    name, *classes = name.split(".")
    if classes:
        attributes["class"] = " ".join(classes)
    opening = "".join(f' {key}="{escape(value)}"' for key, value in attributes.items())
    return Html(f"<{name}{opening}>{join(children)}</{name}>")


def section(title: str, *children: str) -> Html:
    return tag("section", tag("h2", title), *children)


def table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> Html:
    head = tag("thead", tag("tr", *(tag("th", each) for each in heads)))
    return tag("table", head, tag("tbody", *(tag("tr", *(tag("td", cell) for cell in row)) for row in rows)))


def facts(rows: Iterable[tuple[str, str]]) -> Html:
    return tag("dl", *(part for label, text in rows for part in (tag("dt", label), tag("dd", text))))


def bar(share: float | None, label: str) -> Html:
    width = 100 * min(1.0, max(0.0, share or 0.0))
    return tag("div.bar", tag("div", tag("i", style=f"width:{width:.1f}%")), tag("span", label))
