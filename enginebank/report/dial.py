"""Draw a take's dial, with the scale as it was found."""

import math
from xml.etree.ElementTree import Element

from enginebank.report.markup import tag
from player.static_site import describe_dial
from samplebank.bank import Take

_RADIUS = 84  # in SVG units. The drawing reaches to 108, which leaves a ring for the labels
_MAX_LABELS = 14  # so that they do not overlap


def _point(degrees: float, radius: float) -> tuple[str, str]:
    angle = math.radians(degrees)
    return f"{radius * math.cos(angle):.1f}", f"{radius * math.sin(angle):.1f}"


def draw_dial(take: Take) -> Element | None:
    """Draw the dial as SVG that needs no style sheet, or return None if the take has no dial."""
    if (dial := describe_dial(take)) is None:
        return None
    box = {"x": -_RADIUS, "y": -_RADIUS, "width": 2 * _RADIUS, "height": 2 * _RADIUS}
    shapes = [tag("image", href=f"data:image/jpeg;base64,{dial['jpeg']}", clip_path="circle(50%)", **box)]
    for rpm, degrees in dial["marks"][:: math.ceil(len(dial["marks"]) / _MAX_LABELS)]:
        (x1, y1), (x2, y2), (x, y) = (_point(degrees, radius * _RADIUS) for radius in (0.76, 1.03, 1.18))
        shapes.append(tag("line", x1=x1, y1=y1, x2=x2, y2=y2, stroke="#5cf2d6", stroke_width=1.2))
        shapes.append(tag("text", f"{rpm:.0f}", x=x, y=y, dy=3, fill="#5cf2d6"))
    return tag(
        "svg.dial",
        *shapes,
        xmlns="http://www.w3.org/2000/svg",
        viewBox="-114 -108 228 216",
        role="img",
        aria_label="The dial, with the scale as it was found",
        font_family="system-ui, sans-serif",
        font_size=9,
        text_anchor="middle",
    )
