"""Withdraw a span of readings or a whole import, and restore it. Joints and loggers are alike."""

from typing import Annotated

from fastapi import APIRouter, Query

from shm_connectors.errors import InputError
from shm_connectors.timestamps import parse_time
from shm_service.joints.registration import Document, Text
from shm_service.pipeline.intake.ingest import check_time
from shm_service.store import imports
from shm_service.store.imports import Import
from shm_service.store.streams import BEGINNING_NS, END_NS
from shm_service.store.withdrawals import Withdrawal
from shm_service.web.api.access import Admin, Ingester, Kind, Reader, Service
from shm_service.web.api.pagination import Limit, Offset, Page, RowNumber, Span

router = APIRouter(prefix="/v1", tags=["withdrawals"])

_Note = Annotated[str, Query(max_length=2000, description="Why")]


class NewImport(Document):
    file: Text
    start: str
    end: str


def _routes_for(kind: Kind) -> APIRouter:
    routes = APIRouter(prefix=f"/{kind}/{{id}}")

    @routes.delete("/readings", summary="Withdraw a span of readings")
    def withdraw_span(
        id: str, service: Service, access: Admin, span: Span, note: _Note = ""
    ) -> Withdrawal:
        """Put a span's readings aside, and compute again without them. Give `start` or `end`."""
        access.owner(service, kind, id)
        if span == (BEGINNING_NS, END_NS):
            raise InputError("give start, end or both, so that not all goes by mistake", "start")
        made = service.withdrawals.withdraw(id, *span, access.name, note)
        service.notice_change()
        return made

    @routes.get("/imports", summary="List imported files")
    def list_imports(
        id: str, service: Service, access: Reader, limit: Limit = 100, offset: Offset = 0
    ) -> Page[Import]:
        """The files that were imported, the newest first."""
        access.owner(service, kind, id)
        return Page.of(*imports.listed(service.database, id, limit, offset), offset)

    @routes.put("/imports", summary="Announce the import of a file")
    def begin_import(id: str, new: NewImport, service: Service, access: Ingester) -> Import:
        """Say that a file's readings are about to be sent, so that they can be withdrawn whole."""
        access.owner(service, kind, id)
        start_ns, end_ns = parse_time(new.start, "start"), parse_time(new.end, "end")
        check_time(start_ns, service.settings, "time")
        check_time(end_ns, service.settings, "time")
        if end_ns < start_ns:
            raise InputError("lies before start", "end")
        return imports.begin(service.database, id, new.file, start_ns, end_ns)

    @routes.delete("/imports/{import_id}", summary="Withdraw an imported file's readings")
    def withdraw_import(
        id: str, import_id: RowNumber, service: Service, access: Admin, note: _Note = ""
    ) -> Withdrawal:
        """Put aside the readings that this file brought, and compute again without them."""
        access.owner(service, kind, id)
        made = service.withdrawals.withdraw_import(id, import_id, access.name, note)
        service.notice_change()
        return made

    @routes.get("/withdrawals", summary="List withdrawn readings")
    def list_withdrawals(
        id: str, service: Service, access: Reader, limit: Limit = 100, offset: Offset = 0
    ) -> Page[Withdrawal]:
        access.owner(service, kind, id)
        every = service.withdrawals.listed(id)
        return Page.of(every[offset:][:limit], len(every), offset)

    @routes.post("/withdrawals/{withdrawal_id}/restore", summary="Restore withdrawn readings")
    def restore_withdrawal(
        id: str, withdrawal_id: RowNumber, service: Service, access: Admin
    ) -> Withdrawal:
        """Count the readings again. Values stored for the same times since then stand."""
        access.owner(service, kind, id)
        restored = service.withdrawals.restore(id, withdrawal_id)
        service.notice_change()
        return restored

    return routes


router.include_router(_routes_for("joints"))
router.include_router(_routes_for("loggers"))
