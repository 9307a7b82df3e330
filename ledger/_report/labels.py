"""Placing labels so that none covers another, a bus or a marked line. All sizes are in points."""

import unicodedata
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from ledger._report.figures import MUTED
from ledger._report.layout import Points

_ANGLES = np.radians([45, 90, 0, 135, 315, 270, 180, 225, 22, 68, 112, 158, 202, 248, 292, 338])
_DIRECTIONS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


class Label(NamedTuple):
    anchor: Points
    radius: float
    """Of the marker at the anchor."""
    lines: tuple[str, ...]
    color: str
    plain_lines: int = 0
    """How many of the first lines are not bold."""


class Labeller:
    """Labels are placed one by one, the most important first. One without room is left out."""

    def __init__(self, axes: Axes, size: tuple[float, float]) -> None:
        self._axes, self._size = axes, np.array(size)
        self._taken = np.zeros((0, 4))  # centre and half size of each box
        self._ink = np.zeros((0, 3))  # points along lines, each with the price of covering it

    def keep_clear(self, centre: Points, radius: float) -> None:
        self._taken = np.vstack([self._taken, [*centre, radius, radius]])

    def avoid(self, line: Points, price: float) -> None:
        for start, end in pairwise(line):
            along = np.linspace(start, end, int(np.linalg.norm(end - start) / 2) + 2)
            self._ink = np.vstack([self._ink, np.column_stack([along, np.full(len(along), price)])])

    def write(self, label: Label) -> None:
        """Beside its marker, or else further off, with a leader."""
        self._write(label, 7.5, gaps=(1.5, 9, 16, 26, 38, 54, 72, 95), most=1000)

    def number(self, anchor: Points, radius: float, text: str) -> None:
        """Small, and only right beside its marker."""
        self._write(Label(anchor, radius, (text,), MUTED, 1), 6.6, gaps=(1,), most=6)

    def _write(self, label: Label, size: float, gaps: tuple[float, ...], most: float) -> None:
        weights = ["normal" if i < label.plain_lines else "bold" for i in range(len(label.lines))]
        lines, pitch = list(zip(label.lines, weights, strict=True)), 1.18 * size
        width, height = max(_width(*line, size) for line in lines), pitch * len(lines)
        centre = self._place(label, np.array([width, height]), gaps, most)
        if centre is None:
            return
        # Aligned towards its anchor, so that it stays close in a narrower font.
        side = int(np.clip(round((centre[0] - label.anchor[0]) / width * 1.5), -1, 1))
        x, align = centre[0] - side * width / 2, ("center", "left", "right")[side]
        for i, (text, weight) in enumerate(lines):
            y = centre[1] + height / 2 - pitch * (i + 0.8)
            self._axes.text(
                x, y, text, ha=align, size=size, color=label.color, weight=weight, zorder=6
            )

    def _place(
        self, label: Label, extent: Points, gaps: tuple[float, ...], most: float
    ) -> Points | None:
        """The centre of the best free spot, unless even that has a price above `most`."""
        anchor, radius = label.anchor, label.radius
        half, gap = extent / 2 + 0.5, np.repeat(gaps, len(_DIRECTIONS))
        towards = np.tile(_DIRECTIONS, (len(gaps), 1))
        side = towards / np.abs(towards).max(axis=1, keepdims=True)
        touch = anchor + side * radius + towards * gap[:, None]
        centres = touch + side * half
        clash = np.abs(centres[:, None] - self._taken[:, :2]) < half + self._taken[:, 2:]
        outside = ((centres < half) | (centres > self._size - half)).any(axis=1)
        covered = (np.abs(centres[:, None] - self._ink[:, :2]) < half + 1).all(axis=2)
        price = covered @ self._ink[:, 2] + gap * 0.8
        if len(gaps) > 1:
            leaders = np.linspace(anchor + side * (radius + 1), touch, 20, axis=1)
            crossed = np.abs(leaders[:, :, None] - self._taken[:, :2]) < self._taken[:, 2:]
            price += 6 * crossed.all(axis=3).sum(axis=(1, 2))
        price[clash.all(axis=2).any(axis=1) | outside] = np.inf
        if not price[best := int(price.argmin())] <= most:
            return None
        self._taken = np.vstack([self._taken, [*centres[best], *half]])
        if gap[best] > gaps[0]:
            leader = np.array([anchor + towards[best] * radius, touch[best]])
            self._axes.plot(*leader.T, color=label.color, lw=0.5, zorder=3)
            self.avoid(leader, 10)
        centre: Points = centres[best]
        return centre


def _width(text: str, weight: str, size: float) -> float:
    """In DejaVu Sans, which is wider than the other fonts that a browser may take."""
    rest = "".join(letter for letter in text if unicodedata.east_asian_width(letter) not in "WF")
    font = FontProperties(family="DejaVu Sans", size=size, weight=weight)
    measured = text_to_path.get_text_width_height_descent(rest, font, False)[0] if rest else 0
    return max(float(measured) + (len(text) - len(rest)) * size * 1.1, size / 2)
