"""From a layer's coordinates to metres on the ground, and on to longitude and latitude."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
import shapely
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from dss.formats.gis.layers import WGS84
from kb.caching import cached_on_owner
from kb.problems import InputError, Problem
from solver.geometry.layout import Point
from solver.geometry.shapes import Line

_Shape = TypeVar("_Shape", bound=shapely.Geometry)
_CHECK_PROJECTION = "Check the layer's projection, and give the right one with --crs."


@dataclass(frozen=True, eq=False)
class Ground:
    """A plane in metres that is true to scale about one place. With no `plane`, the place on Earth is not known."""

    plane: CRS | None

    @classmethod
    def under(cls, shapes: Sequence[shapely.Geometry], crs: CRS | None, place: str) -> "Ground":
        """The ground about the middle of these shapes."""
        if crs is None or crs.is_engineering:
            return cls(None)
        x, y = np.median(shapely.get_coordinates(shapes), axis=0)
        try:
            lon, lat = Transformer.from_crs(crs, WGS84, always_xy=True).transform(x, y)
        except ProjError as error:
            raise InputError(Problem(f"{crs.name} cannot be put on a map", _CHECK_PROJECTION, place)) from error
        if not (abs(lon) <= 180 and abs(lat) <= 90):
            raise InputError(Problem(f"its coordinates cannot be in {crs.name}", _CHECK_PROJECTION, place))
        return cls(CRS.from_dict({"proj": "aeqd", "lon_0": lon, "lat_0": lat, "datum": "WGS84", "units": "m"}))

    @cached_property
    def study_crs(self) -> CRS | None:
        """The system in which a study keeps its shapes; None if that is the ground itself."""
        return CRS(WGS84) if self.plane else None

    def in_metres(self, shape: _Shape, crs: CRS | None) -> _Shape:
        """A shape of a layer on this ground. Heights stay as they are."""

        def moved(points: np.ndarray) -> np.ndarray:
            result = points.copy()
            if self.plane and crs:
                result[:, 0], result[:, 1] = self._transformer(crs.srs).transform(points[:, 0], points[:, 1])
            elif crs:
                result[:, :2] *= crs.axis_info[0].unit_conversion_factor
            return result

        return shapely.transform(shape, moved, include_z=bool(shapely.has_z(shape)))

    def for_study(self, shape: shapely.Geometry) -> Line:
        """The points of a shape as a study keeps them: in degrees if the place is known, and else in metres."""
        xs, ys = shapely.get_coordinates(shape).T
        if self.plane:
            xs, ys = self._transformer(WGS84).transform(xs, ys, direction="INVERSE")
        return tuple((round(x, 7), round(y, 7)) for x, y in zip(xs.tolist(), ys.tolist(), strict=True))

    def node_columns(self, point: Point) -> dict[str, float]:
        """The coordinates of a node, by the names of their columns."""
        x, y = self.for_study(shapely.Point(point))[0]
        return {"lon": x, "lat": y} if self.plane else {"x_m": x, "y_m": y}

    @cached_on_owner
    def _transformer(self, source: str) -> Transformer:
        return Transformer.from_crs(source, self.plane, always_xy=True)
