"""Each page's code blocks run in order, in one folder. A block with a file name is saved there.

A block of text is what the block before it prints, with "…" for lines that are left out.
"""

import re
import shlex
import sys
import tomllib

import pytest

import matchgym
from matchgym import cli
from tests.support import ROOT

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w+) ?(\S*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES_WITH_CODE = [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))]


@pytest.mark.filterwarnings("ignore::UserWarning:minari")
@pytest.mark.parametrize("page", PAGES_WITH_CODE, ids=lambda page: page.stem)
def test_the_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    names = {}
    for language, file, text in BLOCK.findall(page.read_text("utf-8")):
        if file:
            (tmp_path / file).write_text(text)
        elif language == "text":
            printed = " ".join(capsys.readouterr().out.split())
            for part in text.split("…"):
                assert " ".join(part.split()) in printed
        elif language == "python":
            exec(compile(text, page.name, "exec"), names)
        else:
            command = shlex.split(text.replace("\\\n", ""))
            assert (language, command[0]) == ("sh", "matchgym")
            monkeypatch.setattr(sys, "argv", command)
            with pytest.raises(SystemExit, match=r"^0$"):
                cli.main()


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!https:)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), (page.name, target)


def test_the_citation_has_the_version():
    assert f"\nversion: {matchgym.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def test_the_changelog_starts_with_the_version():
    versions = re.findall(r"^## (\S+)", (ROOT / "CHANGELOG.md").read_text("utf-8"), re.MULTILINE)
    assert next(one for one in versions if one != "Unreleased") == matchgym.__version__


def test_the_core_install_needs_no_torch():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    assert not re.search("torch|baselines|sb3|dask", " ".join(project["dependencies"]))
