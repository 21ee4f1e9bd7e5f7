"""A folder of tests, side by side and as the draft of a campaign."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import plotly.graph_objects as go

from shm_connectors.errors import InputError
from shm_connectors.files.campaign import Specimen, read_campaign
from shm_connectors.files.history import History, counter_of
from shm_connectors.files.reader import preview
from shm_connectors.files.roles import role_of
from shm_service.lab import campaign_figures
from shm_service.lab.campaign_draft import (
    as_history,
    draft_specimen,
    with_nominal_ratio,
    write_campaign,
)
from shm_service.lab.campaigns import load_history
from shm_service.lab.html_report import Part, warning_parts
from shm_service.lab.public.analysing import AnalysisResult, analyze
from shm_service.lab.results import Columns, Result
from shm_service.lab.wording import counted

_NO_TEST = re.compile(r"^[.~]|^(readme|licen[cs]e)\b|\.(html|md|pdf|png|jpe?g|json|tdms_index)$")
_ENDINGS = re.compile(r"(\.(steps|tracking|trends))*\.[a-z]\w{0,6}(\.gz|\.zip)?$", re.IGNORECASE)


@dataclass(frozen=True, eq=False, repr=False)
class FolderResult(Result):
    """`notes` give the reason for each specimen's outcome, and `analyses` its whole analysis."""

    folder: Path
    specimens: tuple[Specimen, ...]
    notes: tuple[str, ...]
    analyses: dict[str, AnalysisResult]
    left_out: tuple[str, ...]
    warnings: list[str]

    @property
    def title(self) -> str:
        return f"The specimens of {self.folder.name}"

    @property
    def conclusion(self) -> str:
        lives = [each.cycles_to_failure for each in self.specimens if each.failed]
        said = f"Of {counted(len(self.specimens), 'specimen')}, {len(lives) or 'none'} failed"
        if lives:
            span = dict.fromkeys(f"{life:,.0f}" for life in (min(lives), max(lives)))
            said += f", after {' to '.join(span)} cycles"
        if doubts := sum(note.startswith("check") for note in self.notes):
            said += f"; check the outcome of the {doubts} with no fatigue fracture on record"
        if self.left_out:
            said += f"; {counted(len(self.left_out), 'file')} could not be used"
        return f"{said}."

    def columns(self) -> Columns:
        index = campaign_figures.specimen_columns(self.specimens)
        return Columns({**index, "note": np.array(self.notes, object)})

    def findings(self) -> Sequence[Part]:
        return [campaign_figures.specimen_table(self.columns()), *warning_parts(self.warnings)]

    def figures(self) -> list[go.Figure]:
        figures = list(campaign_figures.path_figures(self.specimens))
        units = {each.load_unit for each in self.specimens if each.load_level}
        if len(units) == 1 and (results := campaign_figures.specimen_results(self.specimens)):
            figures.append(campaign_figures.sn_figure(results, units.pop(), {}))
        return figures

    def export(self, folder: str | os.PathLike[str]) -> Path:
        """Write each specimen's values by cycle and an index, which `calibrate` takes.

        It returns the index's path, which is index-draft.csv if another index.csv was there.
        """
        target = Path(folder)
        if self.folder in (target.resolve(), (target / "specimens").resolve()):
            raise InputError("could overwrite the files that were analysed; name another folder")
        return write_campaign(target, self.specimens, self.notes)


def analyze_folder(
    folder: str | os.PathLike[str], each: Callable[[Path], AnalysisResult] = analyze
) -> FolderResult:
    """Analyse every test in a folder. `each` may be `lambda path: analyze(path, load="F")`.

    Loads, lives and outcomes are taken from the folder's index if it has one, and else from the
    files. A file that cannot be read is then left out with a warning.
    """
    root = Path(folder).expanduser().resolve()
    if not root.is_dir():
        raise InputError(f"{folder} is not a folder")
    analyses: dict[Path, AnalysisResult] = {}
    histories: dict[Path, History] = {}

    def history_in(path: Path, _: object = None) -> History:
        if _is_history(path):
            histories[path] = load_history(path)
            return histories[path]
        analyses[path] = found = each(path)
        if not found.per_cycle.rows:
            raise InputError(f"{path.name}: it holds no load cycles")
        histories[path] = as_history(found.per_cycle)
        return histories[path]

    left_out: dict[str, str] = {}
    if any(path.name.casefold().startswith("index.") for path in root.iterdir()):
        campaign = read_campaign(root, history_in)
        drafts = [(specimen, "as in the index") for specimen in campaign.specimens]
        warnings = list(campaign.warnings)
    else:
        drafts, warnings = [], []
        for path, name in _test_files(root).items():
            try:
                history = history_in(path)
            except InputError as error:
                left_out[path.name] = str(error)
                continue
            fracture = analyses[path].fracture if path in analyses else None
            drafts.append(draft_specimen(name, history, fracture, history.cycle[-1]))
            warnings += history.warnings
        drafts = with_nominal_ratio(drafts)
        if not drafts:
            raise InputError(next(iter(left_out.values()), f"{folder} holds no files"))
    specimens, notes = zip(*drafts, strict=True)
    names = {id(specimen.history): specimen.name for specimen in specimens}
    by_name = {names[id(h)]: analyses[path] for path, h in histories.items() if path in analyses}
    warnings = [
        *(f"left out {why}" for why in left_out.values()),
        *warnings,
        *_shared_warnings(by_name),
    ]
    return FolderResult(root, specimens, notes, by_name, tuple(left_out), warnings)


def _test_files(folder: Path) -> dict[Path, str]:
    """The files and the names of their specimens. A machine may give each test a subfolder."""

    def within(place: Path, pattern: str) -> list[Path]:
        paths = sorted(path for path in place.glob(pattern) if path.is_file())
        return [
            p for p in paths if not (_NO_TEST.search(p.name.casefold()) or p.parent.name[0] == ".")
        ]

    paths = within(folder / "raw", "*") or within(folder, "*") or within(folder, "*/*")
    stems = [_ENDINGS.sub("", path.name) for path in paths]
    placed = [f"{path.parent.name} {stem}" for path, stem in zip(paths, stems, strict=True)]
    whole = [f"{path.parent.name} {path.name.replace('.', ' ')}" for path in paths]
    distinct = (n for n in (stems, placed) if len(set(map(str.casefold, n))) == len(paths))
    return dict(zip(paths, next(distinct, whole), strict=True))


def _is_history(path: Path) -> bool:
    """Whether the file has a row for each cycle, with a stiffness or nothing to take one from."""
    try:
        tables = preview(path)
        counters = list(map(counter_of, tables))
    except InputError:
        return False  # it may need the options of the analysis
    roles = {role_of(column) for table in tables for column in table.columns}
    is_by_cycle = any(len(np.unique(c.values)) == len(c.values) for c in counters if c)
    return is_by_cycle and ("stiffness" in roles or not roles & {"displacement", "strain"})


def _shared_warnings(analyses: dict[str, AnalysisResult]) -> list[str]:
    names: dict[str, list[str]] = {}
    for name, found in analyses.items():
        for warning in found.warnings:
            names.setdefault(warning, []).append(name)
    return [
        f"{'every file' if len(own) == len(analyses) > 1 else ', '.join(own)}: {warning}"
        for warning, own in names.items()
    ]
