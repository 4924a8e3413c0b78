"""Build the site in _docs from the notebooks and their saved outputs. No notebook is run.

nbdev's own pages leave out the exported cells. Here the code is part of the lesson, so this script stages the pages
itself. A cell's directives say how it is shown:

    export                          open; but a long function, or one under `@takes`, is summarised
    export, code-fold: true         summarised: its signature and a table of parameters, with the code folded
    export, code-fold: false        open, however long
    exporti                         marked as internal. Open under "Source code"; in the manual, folded under its
                                    docstring, unless it is a short function that an example calls
    exporti, code-fold: show        open, and marked as internal
    code-fold: true                 an example with its code folded and its output shown
    fig-alt: "..."                  the alt text of its figure. The manual must give it; elsewhere the default is
                                    the sentence before the cell

The page of the Python API gains a table of parameters for each of its names. The built site is then checked.
"""

import ast
import json
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

import nbformat
from browser import CHROMIUM, open_site
from check_site import PHONE, control_faults, page_faults
from notebooks import NBS, ROOT, exported_module, is_alias, reader_pages, sources, visible_cells
from page_layout import mark_layout
from parameter_tables import api_entries, is_summarised, members, parameters_of, summary
from search_index import extend_index

KATEX = ROOT / "tools/node_modules/katex"
NBDEV_ONLY = {"export", "exports", "exporti", "default_exp"}
KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}
LONGEST_SHOWN = 15  # lines of an internal function that the manual leaves open
LONGEST_EQUATION = 110  # characters of TeX that fit across a phone
API_MARK = "<!-- The site puts a table of parameters for each name here. -->"


def text_cell(source: str, kind: str = "markdown") -> nbformat.NotebookNode:
    return nbformat.from_dict({"cell_type": kind, "metadata": {}, "source": source})


def has_figure(cell: nbformat.NotebookNode) -> bool:
    return any("image/png" in output.get("data", {}) for output in cell.outputs)


def last_sentence(markdown: str) -> str:
    """The last sentence of a cell's prose, as plain text."""
    prose = re.sub(r"(?s)```.*?```|\$\$.*?\$\$", "", markdown)
    prose = re.sub(r"\[([^]]+)\]\([^)]+\)", r"\1", prose)
    lines = [line.lstrip("#>- ") for line in prose.splitlines() if line.strip() and not line.startswith("|")]
    sentences = re.split(
        r"(?<=[.?])(?<!al\.) +(?=[A-Z])", re.sub(r"\\mathrm|[`*$\\{}]", "", lines[-1] if lines else "")
    )
    enough = sentences[-1:] if len(sentences[-1]) > 60 else sentences[-2:]
    return " ".join(enough).rstrip(":. ")


def defined_names(code: list[ast.stmt]) -> list[str]:
    """The functions, classes and constants that a cell defines."""
    names = []
    for node in code:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.append(node.name)
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            names += [target.id for target in targets if isinstance(target, ast.Name)]
    return names


def only_imports(source: str) -> bool:
    """Whether a cell imports, and does nothing else but filter warnings."""
    code = ast.parse(re.sub(r"(?m)^warnings\.simplefilter.*", "", source)).body
    return bool(code) and all(isinstance(node, ast.Import | ast.ImportFrom) for node in code)


def is_part_of_the_lesson(source: str, examples: str) -> bool:
    """Whether an internal cell is a short function that the page's examples call."""
    name = re.search(r"(?m)^def (\w+)", source)
    return bool(name and len(source.splitlines()) <= LONGEST_SHOWN and re.search(rf"\b{name[1]}\(", examples))


def folding(cell: nbformat.NotebookNode, directives: dict[str, str], module: str | None) -> tuple[str, str] | None:
    """A cell's `code-fold` and the summary above it; None for plain open code."""
    asked = directives.get("code-fold")
    code = ast.parse(cell.source).body if module else []
    if "exporti" in directives:
        label = f"Internal: {', '.join(defined_names(code)) or 'setting up'}"
        if asked in ("show", "false"):
            return "show", label
        purpose = ast.get_docstring(code[0]) if isinstance(code[0], ast.FunctionDef | ast.ClassDef) else None
        return "true", f"{label}. {' '.join(purpose.replace('`', '').split()).split('. ')[0]}" if purpose else label
    if only_imports(cell.source):
        return "true", "Imports for the examples" if module and "export" not in directives else "Imports"
    if NBDEV_ONLY & directives.keys():
        if not defined_names(code):
            return "true", "Imports"
        long = isinstance(code[0], ast.FunctionDef) and is_summarised(code[0])
        return ("true", f"The code of {defined_names(code)[0]}") if asked == "true" or (long and not asked) else None
    return (asked, "The code of this figure" if has_figure(cell) else "The code") if asked in ("true", "show") else None


def stage_code(
    cell: nbformat.NotebookNode, directives: dict[str, str], module: str | None
) -> list[nbformat.NotebookNode]:
    """One code cell as the page shows it, after an anchor for each name that it exports to `module`."""
    options = {name: value for name, value in directives.items() if name not in NBDEV_ONLY and value}
    code = ast.parse(cell.source).body if NBDEV_ONLY & directives.keys() else []
    anchors = "".join(f'<div id="{name}"></div>' for name in defined_names(code))
    before = [f"```{{=html}}\n{anchors}\n```"] if anchors else []
    if fold := folding(cell, directives, module):
        options = {"code-summary": json.dumps(fold[1], ensure_ascii=False)} | options | {"code-fold": fold[0]}
        if "export" in directives and isinstance(code[0], ast.FunctionDef):
            before.append(summary(code[0], parameters_of(code[0], cell.source, module)))
    cell.source = "".join(f"#| {name}: {value}\n" for name, value in options.items()) + cell.source
    return [*map(text_cell, before), cell]


def with_api_reference(markdown: str) -> str:
    """The API's page, whose links lead to each name's parameters, and from there to its source."""
    entries, sections = api_entries(), []
    for name, source in re.findall(r"\[`(\w+)`\]\(([^)]+)\)", markdown):
        if name in entries:
            markdown = markdown.replace(f"[`{name}`]({source})", f"[`{name}`](#{name})")
            heading = f"### `{name}` {{#{name}}}"
            sections += [heading, summary(*entries[name]), members(name), f"[The source of `{name}`]({source})"]
    return markdown.replace(API_MARK, "\n\n".join(sections))


def for_katex(markdown: str) -> str:
    """Brace a subscript that only Jupyter takes bare, and let a line of short equations break only between them."""

    def grouped(line: re.Match[str]) -> str:
        parts = [f"{{{part}}}" if len(part) < LONGEST_EQUATION else f" {part}" for part in line[1].split(r"\qquad")]
        return "$$" + r"\qquad\allowbreak".join(parts) + "$$" if len(parts) > 1 else line[0]

    return re.sub(r"\$\$(.+?)\$\$", grouped, re.sub(r"_(\\max|\\min)\b", r"_{\1}", markdown))


def stage_page(path: Path) -> list[nbformat.NotebookNode]:
    """A notebook's cells, with its title and summary as front matter, and without nbdev's directives."""
    cells = visible_cells(path)
    heading = re.match(r"# (.+)\s*(?:^> (.+))?", cells[0][0].source, re.MULTILINE)
    if heading is None:
        raise SystemExit(f"{path.relative_to(ROOT)} must start with '# Title' and '> summary'.")
    cells[0][0].source = cells[0][0].source[heading.end() :].strip()
    front = f"---\ntitle: {json.dumps(heading[1], ensure_ascii=False)}\n"
    front += f"description: {json.dumps(heading[2] or '', ensure_ascii=False)}\n---"
    module = exported_module(path)
    in_manual = any(path == NBS / name for name in reader_pages())
    examples = "\n".join(cell.source for cell, how in cells if cell.cell_type == "code" and not NBDEV_ONLY & how.keys())
    staged, sentence = [text_cell(front, "raw")], ""
    for cell, directives in cells:
        if cell.cell_type == "code":
            if has_figure(cell) and "fig-alt" not in directives:
                if not sentence:
                    raise SystemExit(f'{path.name}: a figure has no alt text. Give its cell `#| fig-alt: "..."`.')
                directives["fig-alt"] = json.dumps(f"A figure of “{heading[1]}”. {sentence}.", ensure_ascii=False)
            if "exporti" in directives and (not in_manual or is_part_of_the_lesson(cell.source, examples)):
                directives.setdefault("code-fold", "show")
            staged += stage_code(cell, directives, module)
        else:
            cell.source = for_katex(cell.source)
            cell.source = with_api_reference(cell.source) if API_MARK in cell.source else cell.source
            sentence = last_sentence(cell.source)
            staged.append(cell)
    return staged


def stage(folder: Path) -> None:
    """Write everything that the renderer reads."""
    for path in sources():
        target = folder / path.relative_to(NBS)
        target.parent.mkdir(parents=True, exist_ok=True)
        if path.suffix != ".ipynb":
            shutil.copy(path, target)
        elif not is_alias(path):
            page = {"nbformat": 4, "nbformat_minor": 5, "metadata": {"kernelspec": KERNEL}, "cells": stage_page(path)}
            target.write_text(json.dumps(page), encoding="utf-8")
    shutil.copy(ROOT / "_quarto.yml", folder)


def render(folder: Path) -> None:
    """Render with Quarto where it is installed, and otherwise with smalldocs, which reads the same settings."""
    command = [Path(sys.executable).with_name("smalldocs"), "render", folder, "--quiet"]
    if shutil.which("quarto"):
        command = ["quarto", "render", folder, "--metadata", "html-math-method:katex"]
    subprocess.run(command, check=True)


def cut_outside_links(site: Path) -> None:
    """Give the site its own copy of KaTeX, and drop the theme's web fonts, so that it loads nothing from elsewhere."""
    home = site / "site_libs/katex"
    shutil.copytree(KATEX / "dist/fonts", home / "fonts", ignore=shutil.ignore_patterns("*.ttf", "*.woff"))
    (home / "contrib").mkdir()
    for name in ("katex.min.css", "katex.min.js", "contrib/auto-render.min.js"):
        shutil.copy(KATEX / "dist" / name, home / name)
    shutil.copy(KATEX / "LICENSE", home)
    for page in site.rglob("*.html"):
        local = Path(os.path.relpath(home, page.parent)).as_posix()
        text = re.sub(r'https://[^"]*/katex@[^/"]*/dist', local, page.read_text(encoding="utf-8"))
        page.write_text(text, encoding="utf-8")
    for sheet in site.rglob("*.css"):
        text = re.sub(r"""@import\s*(url\()?["']?https://[^"')]*["')]+;""", "", sheet.read_text(encoding="utf-8"))
        sheet.write_text(text, encoding="utf-8")


def build(folder: Path) -> Path:
    """Stage and render the site in a scratch folder, and return where the pages are."""
    stage(folder)
    render(folder)
    site = folder / "_docs"
    cut_outside_links(site)
    for page in site.rglob("*.html"):
        page.write_text(mark_layout(page.read_text(encoding="utf-8")), encoding="utf-8")
    extend_index(site)
    if (fuse := site / "site_libs/fuse/fuse.min.js").exists():  # smalldocs' search; search.js says why
        shutil.copy(NBS / "search.js", fuse)
    return site


def undescribed_figures(paths: Iterable[Path]) -> Iterator[str]:
    """The figures in some notebooks that have no alt text of their own, and those that have only their alt text."""
    for path in paths:
        for cell, directives in visible_cells(path):
            drawn = cell.cell_type == "code" and has_figure(cell)
            if drawn and len(directives.get("fig-alt", "").split()) < 5:
                yield f'{path.name}: say what the figure shows, with `#| fig-alt: "..."` above {cell.source[:40]!r}'
            elif "fig-alt" in directives and not drawn:
                yield f"{path.name}: a figure is missing, so run and save the notebook"


def check(site: Path) -> list[str]:
    """What is wrong with a built site."""
    faults = [*page_faults(site), *undescribed_figures(NBS / name for name in reader_pages())]
    if not CHROMIUM:
        print("Chromium is not on the PATH, so the menu, the search and the copy button were not tried.")
        return faults
    with open_site(site, PHONE) as tab:
        return faults + control_faults(tab)


if __name__ == "__main__":
    scratch, destination = ROOT / "_proc", ROOT / "_docs"
    shutil.rmtree(scratch, ignore_errors=True)
    pages = build(scratch)
    shutil.rmtree(destination, ignore_errors=True)
    pages.rename(destination)
    print("Built _docs. To read it: python3 -m http.server --bind 127.0.0.1 --directory _docs")
    if faults := check(destination):
        raise SystemExit("\n".join(faults))
