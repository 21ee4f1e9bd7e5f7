"""The manual is true of the code: its tutorials run, and its reference is complete and current."""

import re
from importlib import import_module

import pytest

from docs.tools.generate import DOCS, filled
from shm_service.settings import Settings
from tests.support.servers import require
from tests.support.tutorials import follow, says_the_same

README = DOCS.parent / "README.md"
PAGES = {path: path.read_text("utf-8") for path in sorted(DOCS.rglob("*.md"))}


def name_of(path):
    return path.relative_to(DOCS).as_posix()


@pytest.mark.parametrize("path", sorted(DOCS.glob("tutorials/*.md")), ids=name_of)
def test_a_tutorial_prints_what_it_shows(path, tmp_path):
    require("curl")
    follow(path, tmp_path)


def test_a_wrong_word_or_figure_in_a_tutorial_would_be_seen():
    assert says_the_same("234,000 cycles  left", "  235,000 cycles left")
    assert not says_the_same("234,000 cycles left", "260,000 cycles left")
    assert not says_the_same("Healthy: SG1", "Warning: SG1")


@pytest.mark.parametrize("path", [p for p in PAGES if "<!-- generated" in PAGES[p]], ids=name_of)
def test_a_generated_page_is_current(path):
    assert filled(PAGES[path]) == PAGES[path], "run `python -m docs.tools.generate`"


def test_every_setting_and_public_name_is_described():
    assert [name for name, field in Settings.model_fields.items() if not field.description] == []
    for package in map(import_module, ("shm_service", "shm_connectors", "shm_models")):
        assert [name for name in package.__all__ if not getattr(package, name).__doc__] == []


def test_the_pages_name_no_setting_that_does_not_exist():
    others = {"SHM_API_KEY", "SHM_URL", "SHM_CONFIG", "SHM_REQUIRE_SERVERS"}
    known = {f"SHM_{name.upper()}" for name in Settings.model_fields} | others
    assert set(re.findall(r"SHM_\w*[A-Z]\b", " ".join(PAGES.values()))) <= known


def test_the_readme_s_links_lead_somewhere():
    """Sphinx checks those of the manual itself."""
    links = re.findall(r"\]\(([^)#]+)#?([^)]*)\)", README.read_text("utf-8"))
    assert links
    for file, anchor in links:
        target = README.parent / file
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", PAGES[target], re.MULTILINE)
            assert anchor in [each.lower().replace(" ", "-") for each in headings], anchor
