"""What every result of the Python API can do: become a DataFrame, a plot or a page."""

import os
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import plotly.graph_objects as go
from numpy.typing import NDArray

from shm_connectors.errors import InputError
from shm_service.lab import plots
from shm_service.lab.html_report import Conclusion, Part, Table, render_parts, render_report

if TYPE_CHECKING:
    import pandas

_ROWS_SHOWN, _POINTS_DRAWN, _END_ROWS, _MOST_PANELS = 10, 3000, 200, 12


def load_pandas() -> Any:
    try:
        import pandas
    except ImportError as error:
        raise ImportError("to_pandas() needs pip install 'shm-service[pandas]'") from error
    return pandas


@dataclass(frozen=True, eq=False, repr=False)
class Columns(Mapping[str, NDArray[Any]]):
    """Arrays of one length by name, with the `units` of those that have one.

    The first is the axis of a plot. `polars.DataFrame(dict(columns))` makes a polars frame.
    """

    arrays: dict[str, NDArray[Any]]
    units: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of_rows(cls, rows: Sequence[Mapping[str, object]]) -> "Columns":
        """Numbers are floats, with NaN where a row has none."""
        arrays = {}
        for name in dict.fromkeys(name for row in rows for name in row):
            cells = [row.get(name) for row in rows]
            kinds = {type(cell) for cell in cells}
            is_number = all(issubclass(kind, int | float | None) for kind in kinds)
            if is_number:
                arrays[name] = np.array(cells, bool if kinds == {bool} else float)
            else:
                arrays[name] = np.fromiter(cells, object, len(cells))
        return cls(arrays)

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.arrays[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.arrays)

    def __len__(self) -> int:
        return len(self.arrays)

    @property
    def rows(self) -> int:
        return max(map(len, self.values()), default=0)

    def take(self, rows: slice | NDArray[Any]) -> "Columns":
        return Columns({name: values[rows] for name, values in self.items()}, self.units)

    def label(self, name: str) -> str:
        return plots.with_unit(name, self.units.get(name))

    def to_pandas(self) -> "pandas.DataFrame":
        """Times are in UTC. Units go into `attrs["units"]`, where this package looks for them."""
        frame = load_pandas().DataFrame(self.arrays)
        for name in (name for name, values in self.items() if values.dtype.kind == "M"):
            frame[name] = frame[name].dt.tz_localize("UTC")
        frame.attrs["units"] = dict(self.units)
        return frame

    def plot(self, *names: str) -> go.Figure:
        """A panel for each named column, or else for the first twelve that hold numbers."""
        axis = next(iter(self), "")
        numeric = [name for name in self if name != axis and self[name].dtype.kind == "f"]
        if not (drawn := list(names) or numeric[:_MOST_PANELS]):
            raise InputError("there are no numbers to plot")
        figure = plots.panels("", self.label(axis), list(map(self.label, drawn)))
        for row, name in enumerate(drawn, start=1):
            kept = extreme_rows(self[name], self.rows // _POINTS_DRAWN + 1)
            x, y = self[axis][kept], self[name][kept]
            line = {"color": plots.BLUE, "width": 1}
            figure.add_scatter(x=x, y=y, line=line, name="", row=row, col=1)
        return figure

    def drawn(self, name: str) -> tuple[NDArray[Any], NDArray[Any]]:
        """The axis and a trend, thinned for a plot. Its ends, where most happens, stay whole."""
        kept = np.flatnonzero(~np.isnan(self[name]))
        spread = kept[:: len(kept) // _POINTS_DRAWN + 1]
        kept = np.unique(np.r_[kept[:_END_ROWS], spread, kept[-_END_ROWS:]])
        return next(iter(self.values()))[kept], self[name][kept]

    def without_blanks(self) -> "Columns":
        def is_blank(values: NDArray[Any]) -> bool:
            return all(cell in ("", None) or cell != cell for cell in values.tolist())

        return Columns({name: v for name, v in self.items() if not is_blank(v)}, self.units)

    def table(self, most_rows: int | None = None) -> Table:
        cells = [values[:most_rows].tolist() for values in self.values()]
        is_cut = most_rows is not None and self.rows > most_rows
        caption = f"The first {most_rows} of {self.rows:,} rows" if is_cut else ""
        return Table(list(map(self.label, self)), list(zip(*cells, strict=True)), caption)

    def __repr__(self) -> str:
        return f"<{self.rows:,} rows of {', '.join(map(self.label, self))}>"

    def _repr_html_(self) -> str:
        return render_parts([self.table(_ROWS_SHOWN)])


def extreme_rows(values: NDArray[Any], stride: int) -> NDArray[np.intp]:
    """The rows of the least and the greatest value in each stride, so that a plot loses no peak."""
    if stride <= 1 or not len(values):
        return np.flatnonzero(~np.isnan(values))
    strides = np.append(values, np.full(-len(values) % stride, np.nan)).reshape(-1, stride)
    missing, firsts = np.isnan(strides), np.arange(len(strides)) * stride
    lows = np.where(missing, np.inf, strides).argmin(axis=1)
    highs = np.where(missing, -np.inf, strides).argmax(axis=1)
    rows = np.union1d(firsts + lows, firsts + highs)
    return np.asarray(rows[~np.isnan(values[rows])])


class Result(ABC):
    """A notebook shows its conclusion and tables, and `report` writes them with every plot."""

    @property
    @abstractmethod
    def title(self) -> str: ...

    @property
    @abstractmethod
    def conclusion(self) -> str:
        """What was found, in a sentence."""

    @abstractmethod
    def columns(self) -> Columns:
        """The result's main table."""

    @abstractmethod
    def findings(self) -> Sequence[Part]:
        """The tables and warnings that follow the conclusion."""

    @abstractmethod
    def figures(self) -> list[go.Figure]:
        """Every plot, the main one first."""

    def to_pandas(self) -> "pandas.DataFrame":
        return self.columns().to_pandas()

    def plot(self) -> go.Figure:
        if not (figures := self.figures()):
            raise InputError("there is nothing to plot")
        return figures[0]

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one HTML page that needs no network."""
        parts = [Conclusion(self.conclusion), *self.findings(), *self.figures()]
        Path(path).write_text(render_report(self.title, parts), encoding="utf-8")

    def __repr__(self) -> str:
        return f"<{self.title}: {self.conclusion}>"

    def _repr_html_(self) -> str:
        return render_parts([Conclusion(self.conclusion), *self.findings()])
