"""The site, in a browser with no network; and the README."""

import inspect
import os
import re
import shlex
import subprocess
import sys
import unicodedata
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

import dcf_revisited as dcf
from dcf_revisited.cli.main import main
from dcf_revisited.core.options import Options, declarations
from dcf_revisited.io.samples import sample_sources

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tools"))

import browser  # noqa: E402
import build_site  # noqa: E402
import check_site  # noqa: E402
import notebooks  # noqa: E402
import page_layout  # noqa: E402
import parameter_tables  # noqa: E402
import write_readme  # noqa: E402

PAGES = [path.relative_to(notebooks.NBS).as_posix() for path in notebooks.pages()]

# Loading every page would take minutes, so each one's text takes its turn in the page that is open.
INSPECT = r"""async ([address, laidOut]) => {
    const page = new DOMParser().parseFromString(await (await fetch(address)).text(), "text/html");
    const main = page.querySelector("main"), all = (selector) => [...main.querySelectorAll(selector)];
    const faults = [], equations = all("span.math");
    for (const node of equations) {
        const tex = node.textContent.replace(/^\\[(\[]|\\[)\]]$/g, "");
        node.replaceChildren();
        try { node.innerHTML = katex.renderToString(tex, {displayMode: node.matches(".display"), strict: false}); }
        catch (error) { faults.push(error.message); }
    }
    const prose = main.cloneNode(true);
    prose.querySelectorAll("pre, code, .katex, script, style").forEach((node) => node.remove());
    const unrendered = prose.textContent.match(/.{0,30}(\$|\\[a-zA-Z(\[]|^:::|#\|).{0,30}/gm) ?? [];
    faults.push(...unrendered.map((text) => `raw: ${text}`));
    if (laidOut) {
        all("details").forEach((fold) => fold.open = true);
        document.querySelector("main").replaceWith(main);
        await Promise.all(all("img").map((image) => image.decode().catch(() => faults.push("a figure is damaged"))));
        if (document.documentElement.scrollWidth > innerWidth) faults.push("wider than the window");
        const whole = all(innerWidth > 1000 ? "pre, pre > code, div.sourceCode, .katex-display, table"
                                            : "pre.sh, pre.bash, table[data-prose]");
        const clipped = whole.filter((box) => box.scrollWidth > box.clientWidth + 1);
        faults.push(...clipped.map((box) => `clipped: ${box.textContent.slice(0, 60)}`));
    }
    return {faults, equations: equations.length, figures: all("img").length};
}"""


def need(found, remedy):
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(remedy)


def saved_figures(name):
    cells = notebooks.visible_cells(notebooks.NBS / name)
    outputs = [output for cell, how in cells if how.get("output") != "false" for output in cell.get("outputs", [])]
    return sum("image/png" in output.get("data", {}) and "text/html" not in output.data for output in outputs)


def test_every_notebook_is_in_the_sidebar_once():
    assert sorted(notebooks.sidebar_pages()) == sorted(PAGES), "the sidebar is in _quarto.yml"


def staged(source, module="paper.observe"):
    directives, code = notebooks.split_directives(source)
    return "\n".join(cell.source for cell in build_site.stage_code(new_code_cell(code), directives, module))


@pytest.mark.parametrize(
    "directives, lines, fold, table",
    [
        ("export", 1, None, False),
        ("export", 40, "true", True),
        ("export\n#| code-fold: true", 1, "true", True),
        ("export\n#| code-fold: false", 40, "false", False),
        ("exporti", 40, "true", False),
        ("exporti\n#| code-fold: show", 1, "show", False),
        ("code-fold: true", 1, "true", False),
    ],
)
def test_what_is_folded(directives, lines, fold, table):
    page = staged(f"#| {directives}\ndef f(x):\n" + "    x += 1\n" * lines)
    assert re.findall(r"code-fold: (\w+)", page) == ([fold] if fold else [])
    assert ("<table" in page) == table and ("Internal: f" in page) == ("exporti" in directives)


def test_an_internal_function_is_open_where_it_teaches():
    source = 'def f(x):\n    "Twice `x`."\n    return 2 * x'
    assert '"Internal: f. Twice x."' in staged(f"#| exporti\n{source}")
    assert build_site.is_part_of_the_lesson(source, "assert f(1) == 2")
    assert not build_site.is_part_of_the_lesson(source, "half(1)")
    assert not build_site.is_part_of_the_lesson(source + "\n    pass" * 20, "f(1)")


def test_the_layout_is_marked():
    def table(text):
        return f"<table><tr><th>A</th><th>B</th><th>C</th></tr><tr><td>1</td><td>2</td><td>{text}</td></tr></table>"

    def printed(text):
        return page_layout.mark_layout(f'<div class="cell-output-stdout">\n<pre><code>{text}</code></pre>')

    assert page_layout.mark_layout(table("3")) == table("3")
    assert re.findall(r'data-heading="(.)">(.)', page_layout.mark_layout(table("3" * 80))) == [
        *zip("ABC", "123", strict=True)
    ]
    assert "columns-of-text" in printed("a b\n- -\n1 2") and "columns-of-text" not in printed("B = 3 µG")
    assert page_layout.mark_layout("<code>a</code>, b") == '<span class="tied"><code>a</code>,</span> b'


def test_a_folded_function_lists_its_parameters():
    source = 'def f(\n    a: int,\n    *,\n    b: str = "#1",  # if a < 2, see `g`\n) -> Cube:\n    "Do <it>."'
    page = staged(f"#| export\n#| code-fold: true\n{source}")
    assert 'f(a, *, b="#1") -> Cube' in page and "<p>Do &lt;it&gt;.</p>" in page
    assert "<td><code>a</code></td><td>int</td><td></td><td>required</td>" in page
    assert "<td><code>&quot;#1&quot;</code></td><td>if a &lt; 2, see <code>g</code></td>" in page


def test_the_api_page_gives_each_argument_its_type_unit_default_and_meaning():
    entries = parameter_tables.api_entries()
    assert set(dcf.__all__) - set(entries) == {"InputError", "DCFWarning"}
    for name, (_, parameters) in entries.items():
        real = inspect.signature(getattr(dcf, name)).parameters
        assert [each.name for each in parameters] == list(real)
        for each in parameters:
            assert each.type and (each.unit or "Quantity" not in each.type), f"{name}: {each.name} is not in UNITS"
            assert each.meaning, f"{name}: {each.name} needs a comment beside it"
            assert (each.default is None) == (real[each.name].default is inspect.Parameter.empty)
    page = "".join(cell.source for cell in build_site.stage_page(notebooks.NBS / "api.ipynb"))
    assert "[`estimate`](#estimate)" in page and "| `cut_out(keep" in page
    assert "<code>depth_error</code></td><td>Quantity, str</td><td>pc or %</td><td><code>None</code>" in page


def test_the_units_shown_are_those_that_estimate_accepts():
    for name, declared in declarations(Options).items():
        if declared.units and not name.endswith("_error"):
            assert re.split(", | or ", unicodedata.normalize("NFKC", parameter_tables.UNITS[name])) == [
                unit.replace("-", "−") for unit in declared.units
            ]


def test_a_figure_needs_alt_text(tmp_path):
    def stage(before, directive=""):
        picture = new_output("display_data", {"image/png": "UE5H"})
        cells = [new_markdown_cell(f"# Maps\n\n{before}"), new_code_cell(f"{directive}plot()", outputs=[picture])]
        nbformat.write(new_notebook(cells=cells), tmp_path / "page.ipynb")
        return build_site.stage_page(tmp_path / "page.ipynb")[-1].source

    assert stage("Text.", '#| fig-alt: "A map"\n') == '#| fig-alt: "A map"\nplot()'
    assert "“Maps”. Here is B in a core." in stage("First.\n\nHere is $B$ in [a core](a.ipynb):")
    assert len(list(build_site.undescribed_figures([tmp_path / "page.ipynb"]))) == 1
    with pytest.raises(SystemExit, match="no alt text"):
        stage("")


def test_a_described_figure_must_have_been_saved(tmp_path):
    cells = [new_code_cell('#| fig-alt: "A map of the whole cloud"\nplot()')]
    nbformat.write(new_notebook(cells=cells), tmp_path / "page.ipynb")
    assert "run and save" in next(build_site.undescribed_figures([tmp_path / "page.ipynb"]))


def test_a_line_of_equations_breaks_between_them():
    assert build_site.for_katex(r"$$a = p_\max, \qquad b = 2.$$") == r"$${a = p_{\max}, }\qquad\allowbreak{ b = 2.}$$"


def test_no_saved_output_shows_a_path_on_its_authors_machine():
    assert not [path.name for path in notebooks.pages() if "/ipykernel_" in path.read_text(encoding="utf-8")]


def test_every_figure_of_the_manual_says_what_it_shows():
    assert not list(build_site.undescribed_figures(notebooks.NBS / name for name in notebooks.reader_pages()))


def test_faults_of_a_page_are_found(tmp_path):
    (tmp_path / "a.html").write_text('<p id="x"><a href="#x"></a><a href="#y"></a><a href="b.html"></a><img>')
    assert list(check_site.page_faults(tmp_path)) == [
        "a.html: a figure has no alt text",
        "a.html: broken link #y",
        "a.html: broken link b.html",
    ]


def test_site(tmp_path):
    """One test, so that a parallel run builds the site once."""
    need(build_site.KATEX.exists(), "the site needs KaTeX: install npm, then run `make docs`")
    site = build_site.build(tmp_path)
    faults = list(check_site.page_faults(site))
    classic = site / "methods/classic.html"
    assert "classic_field" in check_site.Contents(classic).anchors
    if not browser.CHROMIUM:
        assert not faults, "\n".join(faults)
    need(browser.CHROMIUM, "the site's links are sound, but reading it needs Chromium on the PATH")

    equations, manual = 0, notebooks.reader_pages()
    with browser.open_site(site, check_site.PHONE) as tab:
        tab.on("console", lambda message: faults.append(message.text) if message.type == "error" else None)
        tab.on("pageerror", lambda error: faults.append(str(error)))
        faults += check_site.control_faults(tab)
        tab.goto("methods/classic.html")
        assert "def classic_field(" in tab.inner_text("main") and tab.locator(".katex").count()
        for width, names in ((check_site.PHONE, PAGES), (1280, manual)):
            tab.set_viewport_size({"width": width, "height": 850})
            for name in names:
                seen = tab.evaluate(INSPECT, [f"/{name.replace('.ipynb', '.html')}", name in manual])
                if seen["figures"] < saved_figures(name):
                    seen["faults"].append("a figure is missing")
                faults += [f"{name} at {width} pixels: {fault}" for fault in seen["faults"]]
                equations += seen["equations"]
    assert not faults, "\n".join(faults)
    assert equations > 100


def test_readme_is_written_from_the_front_page():
    for name, content in write_readme.readme_files().items():
        assert (ROOT / name).read_bytes() == content, f"{name} is stale: run `make readme`"


def test_readme_writer(tmp_path):
    picture = new_output("display_data", {"image/png": "UE5H", "text/plain": "<Figure>"})
    cells = [
        new_markdown_cell("# Title\n\n[a](guide/a.ipynb#b), [b](../LICENSE), [c](https://example.org), `f[0](x)`"),
        new_code_cell("#| hide\nhidden()"),
        new_code_cell("print(1)", outputs=[new_output("stream", text="1\n")]),
        new_code_cell('#| echo: false\n#| fig-alt: "A map"\nplot()', outputs=[picture]),
    ]
    nbformat.write(new_notebook(cells=cells), tmp_path / "index.ipynb")
    files = write_readme.readme_files(tmp_path / "index.ipynb")
    assert files["docs/readme/figure_1.png"] == b"PNG"
    assert files["README.md"].decode().split("\n\n")[1:] == [
        "# Title",
        "[a](nbs/guide/a.ipynb#b), [b](LICENSE), [c](https://example.org), `f[0](x)`",
        "```python\nprint(1)\n```",
        "```text\n1\n```",
        "![A map](docs/readme/figure_1.png)\n",
    ]


def test_readme_links_and_commands_work(tmp_path, monkeypatch):
    """`make` is tried dry, since one target runs these tests. `make test-install` covers pip."""
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    links = re.findall(r"\]\((?![a-z]+:|#)([^)#\s]+)", re.sub(r"```.*?```", "", readme, flags=re.DOTALL))
    assert links and not [link for link in links if not (ROOT / link).exists()]
    monkeypatch.chdir(tmp_path)
    for name in sample_sources():
        if Path(name).name in readme:
            (tmp_path / Path(name).name).symlink_to(dcf.sample_path(name))
    blocks, scope = re.findall(r"```(python|sh|bash)\n(.*?)```", readme, re.DOTALL), {}
    assert blocks
    for language, block in blocks:
        if language == "python":
            exec(block, scope)
            continue
        for command, *words in filter(
            None, (shlex.split(line, True) for line in block.replace("\\\n", "").splitlines())
        ):
            if Path(command).name == "dcf":
                assert main(words) == 0, words
            elif command == "make":
                subprocess.run(["make", "--dry-run", "-C", ROOT, *words], check=True)
            else:
                assert Path(command).name in ("pip", "git", "cd"), f"no test runs the README's `{command}`"
