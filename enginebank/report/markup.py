"""Build HTML as a tree of elements, so that a bank's text is always escaped."""

import base64
import re
from collections.abc import Iterable, Mapping
from xml.etree.ElementTree import Element

Child = Element | str | None


def _replace_controls(text: str) -> str:
    return re.sub(r"[\x00-\x08\x0b-\x1f\ud800-\udfff]", "?", text)


def tag(name: str, /, *children: Child, **attributes: object) -> Element:
    """Make an element. `name` may end in classes, as in "p.note". In attribute names, "_" becomes "-"."""
    kind, *classes = name.split(".")
    given = attributes | ({"class": " ".join(classes)} if classes else {})
    element = Element(
        kind, {key.replace("_", "-"): _replace_controls(str(value)) for key, value in given.items()}
    )
    for child in children:
        if isinstance(child, Element):
            element.append(child)
        elif child and len(element):
            element[-1].tail = (element[-1].tail or "") + _replace_controls(child)
        elif child:
            element.text = (element.text or "") + _replace_controls(child)
    return element


def section(title: str, note: str | None, *children: Child) -> Element:
    return tag("section", tag("h2", title), note and tag("p.note", note), *children)


def table(name: str, headings: Iterable[str], rows: Mapping[str, Iterable[Element]]) -> Element:
    """Make a table from its column headings, and each row's cells by the row's heading."""
    body = (tag("tr", tag("th", label, scope="row"), *cells) for label, cells in rows.items())
    return tag(name, tag("tr", *(tag("th", text, scope="col") for text in headings)), *body)


def data_url(media_type: str, content: bytes) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"


def sentence_case(text: str) -> str:
    return text[:1].upper() + text[1:400]  # a stranger's text may be of any length
