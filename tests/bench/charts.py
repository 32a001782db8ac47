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
OURS, PEER = "#2a6fbb", "#9aa3ad"


class Bar(NamedTuple):
    label: str
    ratio: float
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
    length = bar.ratio * scale
    return [text(2 * MARGIN, baseline, bar.label),
            box(BARS_LEFT, top, length, BAR, PEER if bar.is_peer else OURS),
            text(BARS_LEFT + length + 6, baseline, f"{bar.ratio:.2f}x")]


def bar_chart(title: str, note: str, groups: dict[str, list[Bar]]) -> str:
    """The background is opaque, so that the chart reads on a dark page."""
    scale = BARS_WIDTH / max(bar.ratio
                             for bars in groups.values() for bar in bars)
    shapes = [text(MARGIN, 28, title, 17, weight="bold"),
              text(MARGIN, 48, note, 12, FAINT)]
    top = 56
    for heading, bars in groups.items():
        if heading:
            shapes.append(text(MARGIN, top + ROW - 2, heading, weight="bold"))
            top += ROW
        top += 8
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
