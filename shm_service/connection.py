"""A running service from Python: named queries with typed answers, and frames in and out."""

from __future__ import annotations

import io
import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import datetime
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from pydantic import TypeAdapter

from shm_connectors.client import Client, joint_path
from shm_service.alerts.documents import Alert
from shm_service.answers.rows import JointRow

# Each method imports what it needs: the models, files and plots take seconds to load.
if TYPE_CHECKING:
    import pandas

    from shm_connectors.files.frames import Data
    from shm_connectors.files.table import ReadOptions
    from shm_service.answers.documents import JointCondition
    from shm_service.joints.registration import JointSpec
    from shm_service.joints.type_file import JointType
    from shm_service.lab.results import Columns
    from shm_service.processor.answers import ForecastAnswer
    from shm_service.transfer.importing import Imported

Row = TypeVar("Row")
# A datetime with its zone, or text such as 2026-01-01T00:00:00Z.
Time = datetime | str | None

_PAGE_ROWS, _ROWS_SHOWN = 1000, 20


class Listing(list[Row], Generic[Row]):
    """A list of answers. In a table, a nested field is a column such as `remaining_cycles_p50`."""

    def __init__(self, kind: type[Row], documents: list[dict[str, Any]]) -> None:
        self._adapter = TypeAdapter(kind)
        super().__init__(map(self._adapter.validate_python, documents))

    def columns(self) -> Columns:
        from shm_service.lab.results import Columns

        documents = (self._adapter.dump_python(row, mode="json") for row in self)
        names = self._adapter.json_schema()["properties"]
        rows = [dict(_flattened(document)) for document in documents]
        return (
            Columns.of_rows(rows)
            if rows
            else Columns.of_rows([dict.fromkeys(names)]).take(slice(0))
        )

    def to_pandas(self) -> pandas.DataFrame:
        return self.columns().to_pandas()

    def _repr_html_(self) -> str:
        from shm_service.lab.html_report import render_parts

        return render_parts([self.columns().without_blanks().table(_ROWS_SHOWN)])


def _flattened(document: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, object]]:
    for name, value in document.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}_")
        else:
            yield prefix + name, value


class Connection(Client):
    """A `Client` that knows the service's answers. Lists are fetched whole, page after page."""

    def joints(
        self, *, structure: str | None = None, status: str | None = None
    ) -> Listing[JointRow]:
        """Joints ranked by risk, the highest first."""
        return Listing(JointRow, self._pages("/v1/joints", structure=structure, status=status))

    def alerts(self, *, joint: str | None = None, state: str | None = None) -> Listing[Alert]:
        """Open alerts first. `state="open"` leaves out the resolved ones."""
        return Listing(Alert, self._pages("/v1/alerts", joint=joint, state=state))

    def state(self, joint: str) -> JointCondition:
        from shm_service.answers.documents import JointCondition

        return JointCondition.model_validate(self.get(f"{joint_path(joint)}/state"))

    def forecast(self, joint: str) -> ForecastAnswer:
        from shm_service.processor.answers import ForecastAnswer

        return ForecastAnswer.model_validate(self.get(f"{joint_path(joint)}/forecast"))

    def readings(self, joint: str, start: Time = None, end: Time = None) -> Columns:
        """Every reading as it is stored, with `time` in UTC."""
        return self._export(joint, "readings", start, end)

    def indicators(self, joint: str, start: Time = None, end: Time = None) -> Columns:
        """Stiffness, damage and the other indicators at each assessment."""
        return self._export(joint, "indicators", start, end)

    def forecasts(self, joint: str, start: Time = None, end: Time = None) -> Columns:
        """The remaining life as it stood at each assessment."""
        return self._export(joint, "forecasts", start, end)

    def put_joint_type(self, name: str, joint_type: JointType) -> None:
        path = joint_path(name).replace("/v1/joints/", "/v1/joint-types/", 1)
        self.put(path, joint_type.model_dump(mode="json"))

    def put_joint(self, joint: str, spec: JointSpec | Mapping[str, Any]) -> None:
        """Register a joint, or change its registration."""
        if not isinstance(spec, Mapping):
            spec = spec.model_dump(mode="json", exclude_unset=True)
        self.put(joint_path(joint), dict(spec))

    def send_frame(
        self,
        joint: str,
        data: Data,
        *,
        time: str | None = None,
        columns: Mapping[str, str] | None = None,
        units: Mapping[str, str] | None = None,
        timezone: str | None = None,
        backfill: bool = False,
        options: ReadOptions | None = None,
    ) -> Imported:
        """Send a frame or a file as `shm import` does: all is checked before any is sent.

        `columns` names the column of each channel that is called otherwise. Times with no zone
        need a `timezone`. With `backfill`, past alerts page nobody.
        """
        from shm_connectors.files.frames import as_file
        from shm_service.lab.public.inputs import in_python_words, with_time
        from shm_service.transfer import importing
        from shm_service.transfer.destinations import Remote

        options, units = with_time(options, time, units)
        options = replace(options, timezone=timezone or options.timezone)
        request = importing.ImportRequest(joint, options, columns or {}, units, backfill)
        service = Remote(self)
        with in_python_words(), as_file(data) as path:
            declared = importing.declared_channels(service, joint)
            checked = importing.check_file(path, request, declared, service)
            sent = importing.send_file(checked, service)
        importing.take_in_late([sent], service)
        return sent

    def _pages(self, path: str, **filters: str | None) -> list[dict[str, Any]]:
        given = {name: value for name, value in filters.items() if value is not None}
        items, offset = [], 0
        while offset is not None:
            page = self.get(path, {**given, "limit": _PAGE_ROWS, "offset": offset})
            items += page["items"]
            offset = page["next_offset"]
        return items

    def _export(self, joint: str, content: str, start: Time, end: Time) -> Columns:
        import pyarrow.parquet

        from shm_service.lab.results import Columns

        query = {"content": content, "format": "parquet"}
        for name, time in (("start", start), ("end", end)):
            if time is not None:
                query[name] = time if isinstance(time, str) else time.isoformat()
        body = b"".join(self.download(f"{joint_path(joint)}/export", query))
        table = pyarrow.parquet.read_table(io.BytesIO(body))
        units = {f.name: f.metadata[b"unit"].decode() for f in table.schema if f.metadata}
        return Columns({name: table[name].to_numpy() for name in table.column_names}, units)


def connect(url: str | None = None, api_key: str | None = None) -> Connection:
    """Ask a running service. Nothing is sent until a query is made.

    As for the commands, the defaults are `SHM_URL`, or else this machine, and `SHM_API_KEY`.
    """
    url = url or os.environ.get("SHM_URL") or "http://127.0.0.1:8000"
    return Connection(url, api_key or os.environ.get("SHM_API_KEY"))
