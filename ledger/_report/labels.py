"""Placing labels so that none covers another, a bus or a marked line. All sizes are in points."""

import unicodedata
from typing import NamedTuple

import numpy as np
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from ledger._report.layout import Points

_ANGLES = np.radians([45, 90, 0, 135, 315, 270, 180, 225, 22, 68, 112, 158, 202, 248, 292, 338])
_DIRECTIONS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
NEAR, FAR = (1.0,), (1.5, 9.0, 16.0, 26.0, 38.0, 54.0)


class Spot(NamedTuple):
    centre: Points
    leader: Points | None
    """The ends of a line from the anchor, for a label that could not stand beside it."""


class Placer:
    """Labels are placed one by one, so the most important come first."""

    def __init__(self, size: tuple[float, float]) -> None:
        self._size = np.array(size)
        self._taken = np.zeros((0, 4))  # centre and half size of each box
        self._ink = np.zeros((0, 3))  # points along lines, each with the price of covering it

    def keep_clear(self, centre: Points, radius: float) -> None:
        self._taken = np.vstack([self._taken, [*centre, radius, radius]])

    def avoid(self, ends: Points, price: float) -> None:
        count = int(np.linalg.norm(ends[1] - ends[0]) / 2) + 2
        along = np.linspace(ends[0], ends[1], count)
        self._ink = np.vstack([self._ink, np.column_stack([along, np.full(count, price)])])

    def place(
        self, anchor: Points, radius: float, extent: Points, gaps: tuple[float, ...], most: float
    ) -> Spot | None:
        """The best free spot around a marker, unless even that has a price above `most`."""
        half, gap = extent / 2 + 0.5, np.repeat(gaps, len(_DIRECTIONS))
        towards = np.tile(_DIRECTIONS, (len(gaps), 1))
        side = towards / np.abs(towards).max(axis=1, keepdims=True)
        touch = anchor + side * radius + towards * gap[:, None]
        centres = touch + side * half
        clash = np.abs(centres[:, None] - self._taken[:, :2]) < half + self._taken[:, 2:]
        outside = ((centres < half) | (centres > self._size - half)).any(axis=1)
        covered = (np.abs(centres[:, None] - self._ink[:, :2]) < half + 1).all(axis=2)
        price = covered @ self._ink[:, 2] + gap * 0.8
        leaders = np.linspace(anchor + side * (radius + 1), touch, 12, axis=1)
        crossed = np.abs(leaders[:, :, None] - self._taken[:, :2]) < self._taken[:, 2:]
        price += 3 * crossed.all(axis=3).sum(axis=(1, 2))
        price[clash.all(axis=2).any(axis=1) | outside] = np.inf
        if not price[best := int(price.argmin())] <= most:
            return None
        self._taken = np.vstack([self._taken, [*centres[best], *half]])
        if gap[best] == gaps[0]:
            return Spot(centres[best], None)
        leader = np.array([anchor + towards[best] * radius, touch[best]])
        self.avoid(leader, 10)
        return Spot(centres[best], leader)


def width(text: str, size: float, bold: bool) -> float:
    """In DejaVu Sans, which is wider than the other fonts that a browser may take."""
    wide = sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)
    rest = "".join(letter for letter in text if unicodedata.east_asian_width(letter) not in "WF")
    font = FontProperties(family="DejaVu Sans", size=size, weight="bold" if bold else "normal")
    measured = text_to_path.get_text_width_height_descent(rest, font, False)[0] if rest else 0
    return float(measured) + wide * size * 1.1
