"""A report as a GeoJSON layer (RFC 7946), with a feature for each thing that it marks."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

from ledger._base.errors import InputError
from ledger._base.files import starts_with
from ledger._grid.maps.coordinates import Location, locate
from ledger._grid.maps.parts import Grid, GridPart
from ledger._grid.study.spelling import address
from ledger._grid.study.study import Study
from ledger._report.base import Cells, Form, Report

Geometry = dict[str, Any] | None
"""None where a bus has no coordinates: a layer for a GIS must not guess."""

_START = rb'\{"type": "FeatureCollection", "name": ".*", "summary": \{"title": '
_LAYER = Form("a map layer", f"{__name__}:as_geojson", starts_with(_START))


class MappedReport(Report):
    """A report on a grid, which knows where its buses lie and can be a map layer."""

    forms: Mapping[str, Form] = {**Report.forms, ".geojson": _LAYER}

    def place_grid(self, study: Study, scenario: str | None) -> None:
        """Set the grid that is shown, with its coordinates and the files that it rests on."""
        self.grid = Grid(study, scenario)
        located = locate(self.grid.catalog, self.options.coordinates)
        # Unless a table is given now, the buses are where the run's footprints had them.
        given = located.by_bus if self.options.coordinates else {}
        self.locations = located.by_bus | study.locations | given
        networks = (study.network, *(case.network for case in study.cases))
        files = (*(each.source for each in networks), *study.sources, located.source)
        self.sources = tuple(dict.fromkeys(filter(None, files)))
        self.notes, self.credit = located.notes, study.network.credit

    def map_features(self) -> Iterable[tuple[str, Cells, GridPart]]:
        """Give the role, properties and place of each feature, from the bottom to the top."""
        raise NotImplementedError


def as_geojson(report: MappedReport) -> bytes:
    case, at = report.grid.network.name, report.locations
    if not at:
        raise InputError(
            f"{case} has no coordinates, which a map layer needs. "
            "Give a table of bus, latitude and longitude with --coordinates."
        )
    # GDAL takes a column for dates if all its values look like 1001-10-12. This one never does.
    everything: Cells = {"component": "all lines", "name": case}
    background = "grid", everything, GridPart(case, case, "", None, lines=report.grid.links)
    sheets = {"Scenarios": [], **report.sheets()}
    del sheets["Summary"]
    layer = {
        "type": "FeatureCollection",
        "name": report.title,
        "summary": {key: cell for key, cell in report.summary().items() if cell not in (None, "")},
        **{name.lower().replace(" ", "_"): rows for name, rows in sheets.items()},
        "features": [
            {"type": "Feature", "geometry": _outline(part, at), "properties": {"role": role} | row}
            for role, row, part in (background, *report.map_features())
        ],
    }
    return json.dumps(layer, allow_nan=False).encode() + b"\n"


def _outline(part: GridPart, locations: Mapping[int, Location]) -> Geometry:
    # A branch's buses are taken from its name, since a star point has no coordinates.
    buses = (address(link.name).buses for link in part.lines)
    pairs = [(first, other) for first, *others in buses for other in others]
    ends = [
        (locations[a][::-1], locations[b][::-1]) for a, b in pairs if {a, b} <= locations.keys()
    ]
    points = _join("Point", [locations[bus][::-1] for bus in part.places if bus in locations])
    lines = _join("LineString", [(a, b) for a, b in ends if a != b])
    if points and lines:
        return {"type": "GeometryCollection", "geometries": [points, lines]}
    return points or lines or _join("Point", [a for a, _ in ends])  # a transformer has no length


def _join(kind: str, members: list[Any]) -> Geometry:
    match list(dict.fromkeys(members)):
        case []:
            return None
        case [one]:
            return {"type": kind, "coordinates": one}
        case several:
            return {"type": f"Multi{kind}", "coordinates": several}
