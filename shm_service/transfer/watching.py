"""Follow a folder in which a logger appends to, rotates and sends again its files.

The service counts a reading once however often it is sent, so the record of what has been read
only saves work. It is written after the readings are acknowledged, and losing it loses no reading.
"""

import fnmatch
import hashlib
import json
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from shm_connectors.errors import InputError
from shm_connectors.files.headers import key_of
from shm_connectors.files.table import ReadOptions
from shm_connectors.files.zones import is_near_clock_change, zone_named
from shm_connectors.timestamps import format_time
from shm_service.joints.logger import LoggerSetup
from shm_service.transfer.destinations import Declared, Destination, SiteDestination
from shm_service.transfer.importing import (
    CheckedFile,
    Imported,
    ImportRequest,
    check_file,
    in_time_order,
    recipient,
    send_batches,
    send_file,
    take_in_late,
)
from shm_service.transfer.withdrawn_spans import Span, Withdrawn

_VERSION = 1
_PROBE_BYTES = 4096
# Readings older than two days are history, whose past alerts page nobody.
_LIVE_NS = 2 * 86_400 * 10**9
_UNFINISHED = (".tmp", ".part", ".partial", ".filepart", ".crdownload", ".tdms_index", "~")


@dataclass(frozen=True)
class _Seen:
    """A file as it was before it was read. Rows up to `line`, or `end_ns`, have been sent."""

    size: int
    modified_ns: int
    digest: str
    is_settled: bool
    line: int = 0
    end_ns: int = 0

    @property
    def version(self) -> tuple[int, int, bool]:
        return self.size, self.modified_ns, self.is_settled


class Watcher:
    """A file that has not changed for `settle_s` is finished, even without a last line end."""

    def __init__(
        self,
        folder: Path,
        pattern: str,
        request: ImportRequest,
        record: Path,
        target: str,
        settle_s: float,
        refuse: Callable[[str], None],
    ) -> None:
        if not folder.is_dir():
            raise InputError(f"{folder} is not a folder")
        _require_own_dates(request.options)
        self._folder, self._pattern, self._request = folder, pattern.casefold(), request
        self._record, self._settle_s, self._refuse = record, settle_s, refuse
        self._target, self._setup = target, ""
        self._seen: dict[str, _Seen] = {}
        self._refused: dict[str, tuple[int, int, bool]] = {}
        self._is_backlog = True
        self._options = request.options
        self.is_empty = False

    def poll(self, destination: Destination) -> list[Imported]:
        """Send what is new. A file that is refused is reported, and tried again once it changes."""
        declared = recipient(destination, self._request)
        self._load(declared)
        present = dict(self._files())
        self.is_empty = not present
        checked = {}
        for name, path in present.items():
            if found := self._check(name, path, declared, destination):
                checked[found[0].path] = (name, *found)
        results, withdrawn = [], []
        if checked and isinstance(destination, SiteDestination):
            withdrawn = destination.withdrawn(self._request.joint)
        earlier = list(self._seen.values())
        for file in in_time_order([file for _, file, _ in checked.values()]):
            name, _, seen = checked[file.path]
            try:
                if file.span_ns:
                    held = _withdrawn_from(file, seen, earlier, withdrawn)
                    results.append(_send_without(held, file, destination))
                    take_in_late(results[-1:], destination)
                # The name may have passed to a new file between the two readings.
                if _digest(file.path, seen.size) == seen.digest:
                    self._seen[name] = seen
            except (InputError, FileNotFoundError, PermissionError) as error:
                self._report(name, seen, error)
        if checked or self._seen.keys() - present.keys():
            self._seen = {name: seen for name, seen in self._seen.items() if name in present}
            self._save()
        self._is_backlog = False
        return results

    def _files(self) -> Iterator[tuple[str, Path]]:
        for path in sorted(self._folder.rglob("*")):
            name = path.relative_to(self._folder)
            is_hidden = any(part.startswith((".", "~$")) for part in name.parts)
            is_own = path.resolve() == self._record.resolve()
            if is_hidden or is_own or path.name.casefold().endswith(_UNFINISHED):
                continue
            if fnmatch.fnmatchcase(path.name.casefold(), self._pattern) and path.is_file():
                yield name.as_posix(), path

    def _check(
        self, name: str, path: Path, declared: Declared | LoggerSetup, destination: Destination
    ) -> tuple[CheckedFile, _Seen] | None:
        now = _Seen(0, 0, "", False)
        try:
            status = path.stat()
            is_settled = time.time() - status.st_mtime >= self._settle_s
            now = _Seen(status.st_size, status.st_mtime_ns, "", is_settled)
            before = self._seen.get(name)
            if not now.size or now.version in (before and before.version, self._refused.get(name)):
                return None
            now = replace(now, digest=_digest(path, now.size))
            if before and not self._was_appended(path, before, now):
                before = None
            options = replace(
                self._options,
                skip_bad=True,
                growing=not is_settled,
                resume_line=before.line + 1 if before and self._can_resume(before) else 0,
            )
            request = replace(self._request, options=options, backfill=self._is_backlog)
            file = check_file(path, request, declared, destination)
            if not isinstance(declared, LoggerSetup):
                _require_own_table(file, declared)
        except (InputError, FileNotFoundError, PermissionError) as error:
            self._report(name, now, error)
            return None
        end_ns = max(file.span_ns[1] if file.span_ns else 0, before.end_ns if before else 0)
        if end_ns < time.time_ns() - _LIVE_NS:
            file = replace(file, request=replace(file.request, backfill=True))
        return file, replace(now, line=file.last_line, end_ns=end_ns)

    @staticmethod
    def _was_appended(path: Path, before: _Seen, now: _Seen) -> bool:
        is_untouched = before.version[:2] == now.version[:2]
        has_grown = now.size > before.size and _digest(path, before.size) == before.digest
        return is_untouched or has_grown

    def _can_resume(self, before: _Seen) -> bool:
        """In the hour that is repeated, only the rows before it say which pass a row is in."""
        zone = self._options.timezone
        return not (zone and is_near_clock_change(zone_named(zone), before.end_ns))

    def _report(self, name: str, seen: _Seen, error: Exception) -> None:
        # A file that is gone was rotated, and one that is locked is being written.
        if isinstance(error, InputError):
            self._refused[name] = seen.version
        if not isinstance(error, FileNotFoundError):
            self._refuse(str(error))

    def _load(self, declared: Declared | LoggerSetup) -> None:
        """Take up the record, unless it was made for another target, channels or options."""
        if isinstance(declared, LoggerSetup):
            options, before = declared.under(self._request.options), self._options
            self._options = options
            if options != before:
                self._refused = {}
            _require_own_dates(self._options)
            # Every column is stored whatever is declared, so only a new heading needs a new look.
            headings = {name: c.column for name, c in declared.channels.items() if c.column}
            # Files read again in another zone would be stored a second time, hours apart.
            zoneless = replace(options, timezone=None)
            described = repr((self._target, self._request, zoneless, headings))
        else:
            described = repr((self._target, self._request, sorted(declared.items())))
        setup = hashlib.sha256(described.encode()).hexdigest()
        if setup == self._setup:
            return
        self._setup, self._seen, self._refused = setup, {}, {}
        try:
            stored = json.loads(self._record.read_bytes())
            if (stored["version"], stored["setup"]) == (_VERSION, setup):
                self._seen = {name: _Seen(**seen) for name, seen in stored["files"].items()}
                self._is_backlog = not self._seen
        except (FileNotFoundError, ValueError, KeyError, TypeError, AttributeError):
            self._save()

    def _save(self) -> None:
        files = {name: asdict(seen) for name, seen in self._seen.items()}
        partial = self._record.with_name(f"{self._record.name}.partial")
        try:
            partial.write_text(
                json.dumps({"version": _VERSION, "setup": self._setup, "files": files})
            )
            partial.replace(self._record)
        except OSError as error:
            raise InputError(f"cannot be written ({error}); name another", "--state") from error


def _withdrawn_from(
    file: CheckedFile, now: _Seen, earlier: Sequence[_Seen], withdrawn: Sequence[Withdrawn]
) -> dict[int, Span]:
    """By withdrawal, the times to leave out. The file may have been sent under another name."""
    if not (span := file.span_ns):
        return {}
    if not (near := [w for w in withdrawn if w.start_ns <= span[1] and span[0] <= w.end_ns]):
        return {}
    sent_to_ns = 0
    if not file.request.options.resume_line:
        same = (
            seen.end_ns
            for seen in earlier
            if span[0] <= seen.end_ns <= span[1] and _digest(file.path, seen.size) == seen.digest
        )
        sent_to_ns = max(same, default=0)
    parts = {each.number: each.part_of(span, now.modified_ns, sent_to_ns) for each in near}
    return {number: part for number, part in parts.items() if part}


def _send_without(held: dict[int, Span], file: CheckedFile, destination: Destination) -> Imported:
    if file.span_ns and file.span_ns in held.values():
        result = send_batches(replace(file, span_ns=None), (), destination)
        result.start, result.end = map(format_time, file.span_ns)
    else:
        result = send_file(file, destination, without=list(held.values()))
    result.warnings += [
        f"{format_time(first)} to {format_time(last)} is left out, since withdrawal {number} "
        "keeps it aside; if this file's readings are the right ones, send it with `shm import`"
        for number, (first, last) in held.items()
    ]
    return result


def _require_own_dates(options: ReadOptions) -> None:
    if options.start or options.frequency_hz:
        raise InputError("each watched file must give its own dates, so --start cannot apply")


def _require_own_table(file: CheckedFile, declared: Declared) -> None:
    """A logger's status table also has a temperature, which is not the joint's."""
    is_named = any(
        name in file.request.columns or f"{key_of(mapping.column)}_".startswith(f"{key_of(name)}_")
        for name, mapping in file.channels.items()
    )
    wanted = [name for name in declared if file.request.columns.get(name) != "none"]
    if not is_named and len(file.channels) < len(wanted):
        raise InputError(
            f"{file.path.name}: has none of the joint's channels by name; use --map or --pattern"
        )


def _digest(path: Path, size: int) -> str:
    """A mark of the first `size` bytes, from their two ends."""
    with path.open("rb") as file:
        head = file.read(min(size, _PROBE_BYTES))
        file.seek(max(size - _PROBE_BYTES, 0))
        return hashlib.sha256(head + file.read(min(size, _PROBE_BYTES))).hexdigest()
