"""Reading the notebooks, for the site and the README."""

import json
import re
from functools import cache
from pathlib import Path

import nbformat
import yaml

ROOT = Path(__file__).resolve().parents[1]
NBS = ROOT / "nbs"


def sources() -> list[Path]:
    """Every notebook under nbs/, and every file that one may show."""
    files = (path for path in NBS.rglob("*") if path.is_file())
    return sorted(path for path in files if not any(part[0] in "._" for part in path.relative_to(NBS).parts))


def read_cells(path: Path) -> list[nbformat.NotebookNode]:
    """A notebook's cells, without the slow check against Jupyter's schema."""
    return nbformat.v4.reads(path.read_text(encoding="utf-8")).cells


def split_directives(source: str) -> tuple[dict[str, str], str]:
    """The `#|` lines at the top of a cell, and the rest of it."""
    directives = {}
    while line := re.match(r"#\| *([\w-]+):? *(.*)\n?", source):
        directives[line[1]], source = line[2].strip(), source[line.end() :]
    return directives, source


def visible_cells(path: Path) -> list[tuple[nbformat.NotebookNode, dict[str, str]]]:
    """The cells that a reader should see, each with its directives taken out of its source."""
    cells = []
    for cell in read_cells(path):
        directives, cell.source = split_directives(cell.source)
        if cell.source.strip() and "hide" not in directives and directives.get("include") != "false":
            cells.append((cell, directives))
    return cells


def exported_module(path: Path) -> str | None:
    """The module of the package that a notebook writes, if any."""
    cells = read_cells(path)
    return next(filter(None, (split_directives(cell.source)[0].get("default_exp") for cell in cells)), None)


def is_alias(path: Path) -> bool:
    """Whether a notebook does nothing but re-export names that have moved. The site has no page for it."""
    code = "\n".join(cell.source for cell in read_cells(path) if cell.cell_type == "code")
    return "_all_ =" in code and not re.search(r"(?m)^(def|class) (?!__getattr__)", code)


def pages() -> list[Path]:
    """The notebooks that the site shows."""
    return [path for path in sources() if path.suffix == ".ipynb" and not is_alias(path)]


def sidebar_pages(without: str = "") -> list[str]:
    """The notebooks in the sidebar, in its order, but for those of one section."""
    sidebar = yaml.safe_load((ROOT / "_quarto.yml").read_text(encoding="utf-8"))["website"]["sidebar"]["contents"]
    kept = [part for part in sidebar if isinstance(part, str) or part.get("section") != without]
    return re.findall(r'"([^"]+\.ipynb)"', json.dumps(kept))


@cache
def reader_pages() -> list[str]:
    """The manual: every page outside "Source code"."""
    return sidebar_pages(without="Source code")
