"""The grid game: destroy links, and the cost is the load that the operator must shed."""

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import msgspec

from ledger._base.files import PathLike
from ledger._games.grid import formats, summary
from ledger._games.grid.study.components import components_template
from ledger._games.grid.study.study import Study, make_study
from ledger._games.grid.summary import Outage, Summary
from ledger._problem.game import Component, Game, Remarks

if TYPE_CHECKING:
    from ledger._games.grid.dc.model import DcModel
    from ledger._games.grid.dc.operator import Operator


class GridGame(Game):
    """A grid with its components and load weights. `read_case` makes one."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._catalog = study.catalog()
        self._links = {asset.name: asset.links for asset in study.assets}
        self.name = study.network.name
        self.unit = "weighted MW" if study.weights else "MW"
        self.components = tuple(
            Component(a.name, a.harden_cost, a.attack_cost, self._catalog.describe(a.name))
            for a in study.assets
        )
        self.data = study

    @classmethod
    def _from_data(cls, data: Any) -> "GridGame":
        return cls(msgspec.convert(data, Study, str_keys=True))

    def cost(self, attack: frozenset[str]) -> float:
        """The least load shed, weighted, once these components are lost."""
        return self._operator.shed(self._lost(attack))

    def evaluate(self, out: str | Iterable[str]) -> Outage:
        """What losing these components, branches or buses does, by bus and by island."""
        study = self._study
        return summary.evaluate(study.network, self._catalog.lost_links(out), study.weights)

    def summary(self) -> Summary:
        """What was read, and what was assumed or left out."""
        return summary.summarize(self._study.network)

    def template(self) -> str:
        """A components table to fill in, as CSV, without the branches that are no targets."""
        safe = {asset.name for asset in self._study.assets if asset.attack_cost is None}
        return components_template(self._study.network, safe)

    def _lost(self, attack: Iterable[str]) -> set[int]:
        return {
            i for name in attack for i in self._links.get(name) or self._catalog.lost_links(name)
        }

    @cached_property
    def _grid(self) -> "DcModel":
        from ledger._games.grid.dc.model import DcModel

        return DcModel.of(self._study.network, self._study.weights)

    @cached_property
    def _operator(self) -> "Operator":
        from ledger._games.grid.dc.operator import Operator

        return Operator(self._grid)

    def _identity(self) -> object:
        return self._links, self._grid.numbers()

    def _remarks(self) -> Remarks:
        study, network = self._study, self._study.network
        options = [
            *([f"Limits are rating {network.rating}."] if network.rating != "A" else []),
            *([f"Loads are scaled by {network.load_scale:g}."] if network.load_scale != 1 else []),
        ]
        return Remarks(summary.warnings(network), (*options, *study.notes), study.hardened)

    def __reduce__(self) -> tuple[Any, ...]:
        return GridGame, (self._study,)  # the warm LP stays behind

    def __repr__(self) -> str:
        return f"<GridGame {self.name}: {len(self.components)} components>"


def read_case(
    case: PathLike | Any,
    *,
    rating: Literal["A", "B", "C"] = "A",
    load_scale: float = 1.0,
    dc_lines: bool = True,
    hardened: Iterable[str] = (),
    unattackable: Iterable[str] = (),
    unhardenable: Iterable[str] = (),
    areas: Iterable[int | str] = (),
    min_kv: float | None = None,
    components: PathLike | None = None,
    priorities: PathLike | None = None,
) -> GridGame:
    """The game on a bundled case, a grid file or a live pandapower network."""
    network = formats.read_case(case, rating=rating, load_scale=load_scale, dc_lines=dc_lines)
    study = make_study(
        network,
        hardened=hardened,
        unattackable=unattackable,
        unhardenable=unhardenable,
        areas=areas,
        min_kv=min_kv,
        components=components,
        priorities=priorities,
    )
    return GridGame(study)
