# SPDX-License-Identifier: GPL-2.0-only
"""Horizontal bar charts of ratios, as plain SVG."""
from html import escape
from typing import NamedTuple

WIDTH = 760
MARGIN = 16
BARS_LEFT = 290
BARS_WIDTH = 330
ROW = 24
BAR = 16
INK, FAINT = "#1f2328", "#59636e"
OURS, PEER, MISSED = "#2a6fbb", "#9aa3ad", "#d9822b"


class Bar(NamedTuple):
    label: str
    ratio: float
    target: float | None = None
    is_peer: bool = False


def text(x: float, y: float, content: str, size: int = 13, fill: str = INK,
         weight: str = "normal") -> str:
    return (f'<text x="{x:.0f}" y="{y:.0f}" font-size="{size}" fill="{fill}" '
            f'font-weight="{weight}">{escape(content)}</text>')


def box(x: float, y: float, width: float, height: float, fill: str) -> str:
    return (f'<rect x="{x:.1f}" y="{y:.1f}" width="{width:.1f}" '
            f'height="{height:.1f}" fill="{fill}"/>')


def draw_bar(bar: Bar, top: int, scale: float) -> list[str]:
    baseline = top + BAR - 3
    end = BARS_LEFT + bar.ratio * scale
    colour, value = PEER if bar.is_peer else OURS, f"{bar.ratio:.2f}x"
    marks = []
    if bar.target and bar.ratio < bar.target:
        colour, value = MISSED, f"{value}, target {bar.target:.3g}x"
        marks.append(box(BARS_LEFT + bar.target * scale - 1, top, 2, BAR, INK))
        end = BARS_LEFT + bar.target * scale
    return [text(2 * MARGIN, baseline, bar.label),
            box(BARS_LEFT, top, bar.ratio * scale, BAR, colour), *marks,
            text(end + 6, baseline, value)]


def bar_chart(title: str, note: str, groups: dict[str, list[Bar]]) -> str:
    """The background is opaque, so that the chart reads on a dark page."""
    scale = BARS_WIDTH / max(max(bar.ratio, bar.target or 0)
                             for bars in groups.values() for bar in bars)
    shapes = [text(MARGIN, 28, title, 17, weight="bold"),
              text(MARGIN, 48, note, 12, FAINT)]
    top = 56
    for heading, bars in groups.items():
        shapes.append(text(MARGIN, top + ROW - 2, heading, weight="bold"))
        top += ROW + 8
        for bar in bars:
            shapes += draw_bar(bar, top, scale)
            top += ROW
    height = top + MARGIN // 2
    return "\n".join([
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" '
        f'height="{height}" viewBox="0 0 {WIDTH} {height}" role="img" '
        'font-family="Helvetica, Arial, sans-serif">',
        f"<title>{escape(title)}</title>", box(0, 0, WIDTH, height, "#ffffff"),
        *shapes, "</svg>\n"])
