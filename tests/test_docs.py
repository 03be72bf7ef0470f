"""Every example in the manual, and every notebook, runs."""

import inspect
import re
import shlex
import shutil
from pathlib import Path

import iris_sample_data
import nbformat
import pytest
from nbclient import NotebookClient
from samples import nile

import cp_accessor
from cp_accessor.cli.main import main
from cp_accessor.methods.registry import built_in

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


@pytest.mark.filterwarnings("ignore:.*[Zz]arr")
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
@pytest.mark.slow
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "example"}
    for block in blocks(page, "python"):
        exec(compile(block, str(page), "exec"), namespace)
    assert "cp_accessor" in namespace  # so that a reader can start from this page


@pytest.mark.slow
def test_command_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    nile().to_csv("nile.csv")
    shutil.copy(Path(iris_sample_data.path) / "A1B_north_america.nc", tmp_path)
    lines = [line for page in PAGES for block in blocks(page, "sh") for line in block.splitlines()]
    commands = [
        shlex.split(line, comments=True)[1:] for line in lines if line.startswith("cp-accessor ")
    ]
    assert len(commands) >= 3
    assert [main(command) for command in commands] == [0] * len(commands)


def test_links_lead_somewhere_and_every_name_is_documented():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
    api, tests = ((ROOT / "docs" / p).read_text("utf-8") for p in ("api.md", "methods/tests.md"))
    assert [name for name in cp_accessor.__all__ if name not in api] == []
    assert [name for name in built_in() if f"`{name}`" not in tests] == []
    methods = [name for name in dir(cp_accessor.ChangePointAccessor) if name[0] != "_"]
    reference = (ROOT / "docs" / "reference-methods.md").read_text("utf-8")
    assert sorted(re.search(r"members: \[(.*)\]", reference)[1].split(", ")) == methods
    for name in methods:
        keywords = list(
            inspect.signature(getattr(cp_accessor.ChangePointAccessor, name)).parameters
        )
        named = {name, *keywords} - {"self", "options", "arguments"}
        assert [word for word in named if not re.search(f"`{word}[`=]", api)] == []


def test_each_measured_table_stands_once_and_among_the_evidence():
    marks = [
        (name, page.parent.name)
        for page in PAGES
        for name in re.findall("<!-- table: (.*) -->", page.read_text("utf-8"))
    ]
    assert len(marks) == len(dict(marks)) > 0
    assert [name for name, folder in marks if folder != "evidence"] == []


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda p: p.stem)
@pytest.mark.slow
def test_notebooks_run_and_show_their_figures(path, tmp_path):
    def figures(notebook):
        return sum(
            "image/png" in out.get("data", {})
            for cell in notebook.cells
            for out in cell.get("outputs", [])
        )

    notebook = nbformat.read(path, as_version=4)
    stored = figures(notebook)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    assert figures(notebook) == stored > 0
