"""Mark the parts of a rendered page that nbs/site.css cannot tell apart by itself."""

import re
from html import escape, unescape

WIDEST_ROW = 75  # characters; a wider table is prose, and too wide for a phone


def plain(html: str) -> str:
    return unescape(re.sub(r"<[^>]+>|\\[()]", "", html))


def tie_punctuation(page: str) -> str:
    """A comma or a full stop stays on the line of the code or the formula before it."""
    inline = r'<code>[^<\n]*</code>|<span class="math inline">[^<]*</span>'
    return re.sub(rf"({inline})([,.;:)]+)", r'<span class="tied">\1\2</span>', page)


def mark_printed_tables(page: str) -> str:
    """Output that is set in columns scrolls on a phone, where other output wraps."""

    def marked(output: re.Match[str]) -> str:
        columns = re.search(r"(?m)^-+ -+", output[2]) or len(re.findall(r"(?m)^.*\S {3}.*$", output[2])) > 1
        return f'{output[1]}<pre class="columns-of-text">{output[2]}' if columns else output[0]

    return re.sub(r'(cell-output-stdout">\s*)<pre>(<code>[^<]*)', marked, page)


def mark_prose_tables(page: str) -> str:
    """On a phone, each row of a table of prose becomes a paragraph, whose later cells carry their headings."""

    def marked(table: re.Match[str]) -> str:
        headings = [plain(text) for text in re.findall(r"(?s)<th\b[^>]*>(.*?)</th>", table[0])]
        cells = re.findall(r"(?s)<td\b[^>]*>(.*?)</td>", table[0])
        columns = (cells[column :: len(headings)] for column in range(len(headings)))
        if (
            "parameters" in table[1]
            or sum(max(map(len, map(plain, each)), default=0) for each in columns) <= WIDEST_ROW
        ):
            return table[0]
        labels = iter(headings * len(cells))
        rows = re.sub(r"<td\b", lambda _: f'<td data-heading="{escape(next(labels))}"', table[2])
        return f"<table data-prose{table[1]}>{rows if len(headings) > 2 else table[2]}</table>"

    return re.sub(r"(?s)<table([^>]*)>(.*?)</table>", marked, page)


def mark_layout(page: str) -> str:
    return mark_prose_tables(mark_printed_tables(tie_punctuation(page)))
