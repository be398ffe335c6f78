"""A table as readings, whichever library holds it."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from tilefit import _core
from tilefit._arrays import Array, as_coordinate, like
from tilefit._guesses import doubles, warn_of_repeats
from tilefit._options import listed
from tilefit._readings import Readings
from tilefit._sensor_map import SensorMap

SENSOR = "sensor"
OTHER, NUMBERS, DATES, VALUE = range(4)  # the kinds of SampledColumn


class TableReadings(Readings):
    """Its columns or its index place the readings. `each` tells its series apart.

    A library's class sets `table`, and has the first five methods.
    """

    table: Any

    def column(self, name: Any) -> Any:
        raise NotImplementedError

    def kind_of(self, column: Any) -> int:
        raise NotImplementedError

    def numbers_in(self, column: Any) -> Array:
        raise NotImplementedError

    def coordinate_in(self, name: str, column: Any) -> Any:
        raise NotImplementedError

    def levels(self) -> list[Any]:
        """Those of its index, unless that only counts the rows."""
        return []

    def __init__(
        self,
        is_frame: bool,
        each: Any = None,
        coords: Any = None,
        value: Any = None,
        aside: Sequence[str] = (),
        **layout: Any,
    ) -> None:
        """`aside` names the columns that hold a mask or a sigma."""
        self.aside = aside
        groups = [self.column(name) for name in listed(each)]
        self.is_wide = is_frame and (isinstance(value, list | tuple) or self.is_all(value))
        places = [self.column(name) for name in listed(coords)]
        if not places:
            places = self.find_places(
                groups, value if is_frame else self.table.columns[0], is_frame
            )
        self.taken = [column.name for column in (*groups, *places)] + list(aside)
        self.names = self.value_names(value) if is_frame else [self.table.columns[0]]
        self.columns = [self.numbers_in(self.column(name)) for name in self.names]
        if not places and not groups and not self.is_wide:
            super().__init__(self.columns[0], **layout)
            return
        named = {}
        for number, place in enumerate(places):
            name = str(
                place.name or ("time" if self.kind_of(place) == DATES else "xyzw"[number % 4])
            )
            named[name] = self.coordinate_in(name, place)
        values = np.ma.column_stack(self.columns).ravel() if self.is_wide else self.columns[0]
        super().__init__(values, coords=named or self.row_numbers(), **layout)
        self.attributes["name"] = ", ".join(map(str, self.names))
        self.is_long = bool(groups)
        if groups or self.is_wide:
            self.number_series(groups)

    def entries_of(self, layer: Any) -> Any:
        """A column, a map of stations, or entries for each reading, row or column of values."""
        if isinstance(layer, str):
            layer = self.numbers_in(self.column(layer))
        elif isinstance(layer, SensorMap) and layer.positions:
            places = {x: self.coordinate_in(x, self.column(x)) for x in layer.positions}
            layer = layer.states_at({name: as_coordinate(x) for name, x in places.items()})
        entries = np.asanyarray(super().entries_of(layer))
        if not self.is_wide or entries.ndim != 1:
            return entries
        by_row = len(entries) == len(self.table)
        return entries.repeat(len(self.names)) if by_row else np.tile(entries, len(self.table))

    def row_numbers(self) -> dict[str, Array]:
        return {"x": np.arange(len(self.table))}

    def labels_in(self, column: Any) -> Array:
        return np.asarray(column.to_numpy()).astype(str)

    def find_places(self, groups: list[Any], value: Any, is_frame: bool) -> list[Any]:
        """An index places the rows, unless it is one of times or has no name: then columns may."""
        grouped = [group.name for group in groups]
        levels = [x for x in self.levels() if x.name is None or x.name not in grouped]
        timed = [level for level in levels if self.kind_of(level) == DATES]
        if not is_frame or len(levels) > 1 or (levels and not timed and levels[0].name is not None):
            return levels
        chosen = listed(value) if self.is_wide and not self.is_all(value) else [value]
        names = [x for x in self.table.columns if x not in grouped and x not in self.aside]
        if len(set(names)) < len(names):
            return levels
        columns = [*timed, *map(self.column, names)]
        rows = np.arange(len(self.table))
        if groups and len(rows):
            series = self.group_rows(groups)[0]
            rows = rows[series == np.bincount(series).argmax()]
        rows = rows[_core.rows_to_sample(len(rows), len(columns))]
        sample: list[tuple[str, int, Array]] = []
        for column in columns:
            name, kind, numbers = str(column.name), self.kind_of(column), np.empty(0)
            if kind != OTHER:
                numbers = as_coordinate(self.coordinate_in(name, self.rows_of(column, rows)))
            if len(sample) < len(timed):
                name = "time"
            elif column.name in chosen:
                kind = VALUE
            sample.append((name if kind != OTHER else "", kind, doubles(numbers)))
        found = (
            [k for k in _core.find_coordinates(sample) if np.ptp(sample[k][2]) != 0]
            if len(rows)
            else []
        )
        # A table's one column of numbers is its value, whatever its name.
        if not any(
            kind in (NUMBERS, VALUE) and k not in found for k, (_, kind, _) in enumerate(sample)
        ):
            if sum(kind == NUMBERS for _, kind, _ in sample) > 1:
                return levels
            found = [k for k in found if sample[k][1] == DATES]
        return [columns[k] for k in found] or levels

    def rows_of(self, column: Any, rows: Array) -> Any:
        return column[rows]

    def is_all(self, value: Any) -> bool:
        return isinstance(value, str) and value == "all" and value not in self.table.columns

    def value_names(self, value: Any) -> list[Any]:
        if value is not None and not self.is_all(value):
            names = listed(value) if self.is_wide else [value]
            if not names or any(name in self.taken for name in names):
                raise ValueError("value must name columns that are in neither coords nor each")
            return names
        free = [name for name in self.table.columns if name not in self.taken]
        names = [name for name in free if self.kind_of(self.column(name)) == NUMBERS]
        if not names:
            raise TypeError("there is no column of real numbers to fit")
        if len(names) > 1 and not self.is_wide:
            raise ValueError(f"choose with value= one of {names}, a list of them, or 'all'")
        return names

    def warn_of_guesses(self) -> None:
        if len(self.coordinates) != 1 + self.is_wide or self.is_long:
            return
        unused = {*self.table.columns} - {*self.taken, *self.names}
        others = [
            self.column(x)
            for x in self.table.columns
            if x in unused and list(self.table.columns).count(x) == 1
        ]
        others.sort(key=self.kind_of)
        name, coordinate = self.coordinates[0]
        titles = [str(column.name) for column in others]
        warn_of_repeats(
            name, coordinate[:: len(self.names)], titles, lambda k: self.labels_in(others[k])
        )

    def group_rows(self, groups: list[Any]) -> tuple[Array, list[str]]:
        """Each row's series, and their labels in the order in which they first come."""
        keys = self.labels_in(groups[0])
        for group in groups[1:]:
            keys = np.char.add(np.char.add(keys, "+"), self.labels_in(group))
        labels, first, rows = np.unique(keys, return_index=True, return_inverse=True)
        order = np.argsort(first)
        return np.argsort(order)[rows], labels[order].tolist()

    def number_series(self, groups: list[Any]) -> None:
        """The engine takes the number of each reading's series as its last coordinate."""
        parts = [str(group.name) for group in groups]
        self.attributes["series columns"] = "".join(f"{part}\n" for part in parts)
        rows, labels = self.group_rows(groups) if groups else (np.zeros(len(self.table), int), [""])
        width = len(self.names)
        if self.is_wide:
            self.attributes["value columns"] = "".join(f"{name}\n" for name in self.names)
            labels = [
                f"{label}+{name}" if groups else str(name)
                for label in labels
                for name in self.names
            ]
            parts.append(SENSOR)
        axis = "+".join(parts)
        self.attributes[f"axis:{axis}:names"] = "".join(x.replace("\n", " ") + "\n" for x in labels)
        self.coordinates = [(name, np.repeat(x, width)) for name, x in self.coordinates]
        self.each = [len(self.coordinates)]
        self.coordinates.append(
            (axis, np.add.outer(rows * width, np.arange(width, dtype=float)).ravel())
        )

    def can_mark_missing(self) -> bool:
        return all(np.ma.isMaskedArray(x) or x.dtype.kind == "f" for x in self.columns)

    def title_of(self, output: str) -> Any:
        return self.names[0] if output == "fitted" else output.removesuffix("s")

    def cleaned_columns(
        self, flags: Array, cleaned: Array, fill_gaps: bool
    ) -> Iterator[tuple[Any, Array]]:
        for k, (name, given) in enumerate(zip(self.names, self.columns, strict=True)):
            own = np.s_[k :: len(self.names)]
            yield name, like(given, flags[own], cleaned[own], fill_gaps)
