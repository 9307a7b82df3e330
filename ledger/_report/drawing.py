"""The grid, with a defense, an attack and the load lost. Shapes repeat what colours say."""

import math
from collections.abc import Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from ledger._base.text import plain
from ledger._games.grid.study.study import Study
from ledger._games.grid.summary import Outage
from ledger._problem.costs import Names
from ledger._report import layout
from ledger._report.figures import (
    AMBER,
    FAINT,
    INK,
    MUTED,
    NAVY,
    RED,
    RULE,
    SAND,
    SKY,
    WIDTH,
    canvas,
    inline,
)
from ledger._report.labels import Label, Labeller
from ledger._report.layout import Points

HEIGHT, LEGEND = 260, 24
MOST_DARK = 8
"""Only this many of the buses that shed load are named, and only this many lines at their limit."""
MOST_NUMBERED = 100
"""Among more buses, only the ends of marked lines get their numbers."""

_LINES: dict[str, dict[str, Any]] = {
    "Hardened": {"color": NAVY, "lw": 2.8},
    "Already hardened": {"color": SKY, "lw": 2.8},
    "Attacked": {"color": RED, "lw": 1.8, "ls": (0, (2.4, 1.4))},
    "At its limit": {"color": AMBER, "lw": 2, "ls": (0, (0.1, 1.7)), "dash_capstyle": "round"},
}
_CROSS: dict[str, Any] = {"marker": "X", "ms": 9, "mfc": RED, "mec": "white", "mew": 0.8}
_BUSES: dict[str, dict[str, Any]] = {
    "Load lost": {"marker": "o", "ms": 9, "mfc": SAND, "mec": AMBER, "mew": 0.8},
    "Bus": {"marker": "o", "ms": 3.6, "mfc": MUTED, "mec": "white", "mew": 0.4},
    "With generation": {"marker": "s", "ms": 4.2, "mfc": INK, "mec": "white", "mew": 0.4},
    "Has lines not drawn": {"marker": "o", "ms": 3.4, "mfc": "white", "mec": MUTED, "mew": 0.6},
}


class Scene(NamedTuple):
    defense: Names
    attack: Names
    outage: Outage


class Drawing:
    """One layout for several scenes, so that the eye can compare them."""

    def __init__(self, study: Study, scenes: Sequence[Scene]) -> None:
        self._study, self._catalog, network = study, study.catalog(), study.network
        self._links = links = network.links
        names = [name for scene in reversed(scenes) for name in (*scene.attack, *scene.defense)]
        marked = [i for name in names for i in self._links_of(name)]
        dark = [list(map(int, scene.outage.shed_by_bus)) for scene in scenes]
        focus = [
            *(bus for i in marked for bus in (links[i].from_bus, links[i].to_bus)),
            *(bus for buses in dark for bus in buses[:MOST_DARK]),
        ]
        near = set(focus)
        focus += (bus for buses in dark for bus in buses[MOST_DARK:])
        marked += (i for s in scenes for name in _binding(s.outage) for i in self._links_of(name))
        buses = layout.neighbourhood(network, focus)
        self._at, self._borders = layout.lay_out(network, buses, near, set(marked), (WIDTH, HEIGHT))
        self._segments = self._side_by_side(set(marked))
        self._most_shed = max(
            (mw for s in scenes for mw in s.outage.shed_by_bus.values()), default=1
        )
        self.buses = sum(bus in self._catalog.buses for bus in self._at)
        """How many are drawn."""
        self.panels = len(self._borders) + 1
        self.complete = all(bus in self._at for bus in focus)
        """Whether all that the scenes mark is drawn."""

    def svg(self, scene: Scene, description: str) -> Markup:
        with canvas(description, HEIGHT + LEGEND) as figure:
            axes = figure.add_axes((0, 0, 1, 1), xlim=(0, WIDTH), ylim=(-LEGEND, HEIGHT))
            axes.set_axis_off()
            labeller = Labeller(axes, (WIDTH, HEIGHT))
            for border in self._borders:
                axes.plot(*border.T, color=RULE, lw=0.7, zorder=0)
                labeller.avoid(border, 30)
            keys: dict[str, dict[str, Any]] = {}
            named = self._draw_links(axes, scene, labeller, keys)
            dark, rest = self._draw_buses(axes, scene, labeller, keys)
            for label in (*named, *dark):
                labeller.write(label)
            for bus, radius in rest.items():
                labeller.number(self._at[bus], radius, str(bus))
            handles = [Line2D([], [], label=key, **style) for key, style in keys.items()]
            figure.legend(
                handles=handles,
                loc="lower center",
                ncols=len(handles) if len(handles) <= 6 else 4,
                columnspacing=1.0,
                handletextpad=0.6,
                borderpad=0.2,
                fontsize=7,
                handlelength=2.6,
                borderaxespad=0,
            )
            return inline(figure, description)

    def _links_of(self, name: str) -> tuple[int, ...]:
        """A switch can be at its limit, and is no component."""
        if name in self._catalog.branches or any(a.name == name for a in self._study.assets):
            return self._catalog.links(name)
        return tuple(i for i, link in enumerate(self._links) if link.name == name)

    def _side_by_side(self, marked: set[int]) -> dict[int, Points]:
        """The ends of each link that is drawn. Parallel circuits stand apart."""
        pairs = sorted(
            (sorted((link.from_bus, link.to_bus)), i)
            for i, link in enumerate(self._links)
            if link.from_bus in self._at and link.to_bus in self._at
        )
        segments = {}
        for (a, b), group in groupby(pairs, lambda pair: pair[0]):
            circuits, start, end = [i for _, i in group], self._at[a], self._at[b]
            length = max(float(np.linalg.norm(end - start)), 1e-9)
            along = (end - start) / length
            apart, most = (1.8, 6) if marked.isdisjoint(circuits) else (6, 20)
            gap = min(apart, most / len(circuits)) * np.array([-along[1], along[0]])
            for n, i in enumerate(circuits):
                aside, bend = (
                    gap * (n - (len(circuits) - 1) / 2),
                    along * min(1.6 * apart, length / 4),
                )
                segments[i] = np.array([start, start + bend + aside, end - bend + aside, end])
        return segments

    def _draw_links(
        self, axes: Axes, scene: Scene, labeller: Labeller, keys: dict[str, dict[str, Any]]
    ) -> list[Label]:
        marks = {
            "Attacked": scene.attack,
            "Hardened": scene.defense,
            "At its limit": _binding(scene.outage),
            "Already hardened": self._study.hardened,
        }
        named: dict[tuple[str, object], Label] = {}
        plain_links = dict(self._segments)
        for kind, names in marks.items():
            style, attacked = _LINES[kind], kind == "Attacked"
            for name in names:
                links = [i for i in self._links_of(name) if i in self._segments]
                if not links:
                    continue
                keys[kind] = style | (_CROSS if attacked else {})
                middles = [self._segments[i][1:3].mean(axis=0) for i in links]
                if len(buses := self._catalog.buses_of(name)) == 1:  # the bus is the target
                    middles, links = [self._at[buses[0]]], links if attacked else []
                    axes.plot(*middles[0], "o", ms=12, mfc="none", mec=style["color"], mew=2.4)
                    labeller.keep_clear(middles[0], 7)
                for i in links:
                    plain_links.pop(i, None)
                    labeller.avoid(self._segments[i], 30)
                    axes.plot(
                        *self._segments[i].T, **style, zorder=3 - style["lw"] / 10
                    )  # thin on top
                for middle in middles if attacked else ():
                    axes.plot(*middle, **_CROSS, zorder=5)
                    labeller.keep_clear(middle, 4)
                if kind != "Already hardened":
                    # Parallel circuits share a label, which could not tell them apart anyway.
                    key, radius = (kind, frozenset(buses) or name), 7 if len(buses) == 1 else 4
                    label = named.get(key, Label(middles[0], radius, (), style["color"]))
                    named[key] = label._replace(lines=(*label.lines, _short(name)))
        for segment in plain_links.values():
            labeller.avoid(segment, 0.5)
        lines = LineCollection(list(plain_links.values()), colors=FAINT, linewidths=0.7, zorder=1)
        axes.add_collection(lines, autolim=False)
        return list(named.values())

    def _draw_buses(
        self, axes: Axes, scene: Scene, labeller: Labeller, keys: dict[str, dict[str, Any]]
    ) -> tuple[list[Label], dict[int, float]]:
        """The labels of the buses that shed most, and the radius of each other bus to number."""
        radii = {bus: 2.2 for bus in self._at if bus in self._catalog.buses}
        named: dict[int, Label] = {}
        for number, mw in scene.outage.shed_by_bus.items():
            if (bus := int(number)) in radii:
                radii[bus] = radius = max(11 * math.sqrt(mw / self._most_shed), 3.8)
                keys["Load lost"] = _BUSES["Load lost"] | {"ls": ""}
                (circle,) = axes.plot(*self._at[bus], **_BUSES["Load lost"], zorder=1.5)
                circle.set_markersize(2 * radius)
                if len(named) < MOST_DARK:
                    name = self._catalog.buses[bus].name
                    name = _short(f"{bus} {name}") if name else f"Bus {bus}"
                    lost = f"−{mw:,.1f} MW" if mw >= 0.05 else "under 0.1 MW"
                    named[bus] = Label(self._at[bus], radius, (name, lost), INK, 1)
        generators = {unit.bus for unit in self._study.network.generators if unit.capacity != 0}
        cut = [link for i, link in enumerate(self._links) if i not in self._segments]
        border = {bus for link in cut for bus in (link.from_bus, link.to_bus)}
        for kind, buses in (
            ("Bus", radii.keys() - generators - border),
            ("With generation", radii.keys() & generators - border),
            ("Has lines not drawn", radii.keys() & border),
        ):
            if buses:
                keys[kind] = _BUSES[kind] | {"ls": ""}
                axes.plot(
                    *np.array([self._at[bus] for bus in sorted(buses)]).T, **keys[kind], zorder=4
                )
        for bus, radius in radii.items():
            labeller.keep_clear(self._at[bus], radius)
        marked = (*scene.attack, *scene.defense, *_binding(scene.outage))
        ends = [bus for name in marked for bus in self._catalog.buses_of(name) if bus in radii]
        numbered = [*ends, *(radii if len(radii) <= MOST_NUMBERED else ())]
        return list(named.values()), {bus: radii[bus] for bus in numbered if bus not in named}


def _binding(outage: Outage) -> Names:
    congested = any("congestion" in cause for cause in outage.cause_by_bus.values())
    return outage.binding[:MOST_DARK] if congested else ()


def _short(text: str) -> str:
    text = plain(text)
    return text if len(text) <= 24 else f"{text[:23]}…"
