"""HTML as a tree, so that a bank's text can only ever be text."""

import base64
import re
from xml.etree.ElementTree import Element

Child = Element | str | None


def _clean(text: str) -> str:
    return re.sub(r"[\x00-\x08\x0b-\x1f\ud800-\udfff]", "?", text)


def tag(name: str, /, *children: Child, **attributes: object) -> Element:
    """`name` may end in classes, as in "p.note". An underscore in an attribute's name is a hyphen."""
    kind, *classes = name.split(".")
    given = attributes | ({"class": " ".join(classes)} if classes else {})
    element = Element(kind, {key.replace("_", "-"): _clean(str(value)) for key, value in given.items()})
    for child in children:
        if isinstance(child, Element):
            element.append(child)
        elif child and len(element):
            element[-1].tail = (element[-1].tail or "") + _clean(child)
        elif child:
            element.text = (element.text or "") + _clean(child)
    return element


def data_address(media_type: str, content: bytes) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:400]
