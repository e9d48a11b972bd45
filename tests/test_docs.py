"""The manual's examples run, its links lead somewhere, and the layers keep to themselves."""

import doctest
import re
import runpy
import shlex
import shutil

import pytest
from kit import ROOT, cli

import simrel

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?ms)^```(\w+)\n(.*?)^```")


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=lambda page: page.name)
def test_the_examples_run(page, here):
    shutil.copytree(ROOT / "examples", "examples")
    names = {"__name__": "__main__"}
    for language, text in BLOCK.findall(page.read_text()):
        if file := re.match(r"# (\S+\.\w+)\n", text):
            (here / file[1]).write_text(text)
        if language == "python":
            exec(text, names)
        elif language == "pycon":
            test = doctest.DocTestParser().get_doctest(text, names, page.name, None, 0)
            assert (
                not doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(test, clear_globs=False).failed
            )
            names = test.globs
        elif language == "sh":
            for command in re.findall(r"(?m)^simrel (.*)", text):
                assert cli(*shlex.split(command, comments=True)).stdout


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            assert anchor in [
                title.lower().replace(" ", "-") for title in re.findall(r"(?m)^#+ (.*)", target.read_text())
            ]


def test_the_reference_is_that_of_the_schema():
    assert runpy.run_path(str(ROOT / "docs/reference.py"))["page"]() == (ROOT / "docs/reference.md").read_text()


def test_every_public_name_is_in_the_manual():
    manual = "".join(page.read_text() for page in PAGES)
    assert [name for name in simrel.__all__ if not re.search(rf"\b{name}\b", manual)] == []


@pytest.mark.parametrize("layer", ["components", "policies", "grid"])
def test_a_lower_layer_imports_only_components(layer):
    imported = {
        name for path in (ROOT / layer).glob("*.py") for name in re.findall(r"from simrel\.(\w+)", path.read_text())
    }
    assert imported == {"components", layer}
