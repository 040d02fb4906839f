"""A table of text, written for a terminal, or as HTML, Markdown, LaTeX or CSV. Whatever it holds stays text."""

import html
import math
import re
import sys
import textwrap
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from jaxmoea.study.present.names import label_lines

_ROWS_PER_LATEX_PAGE = 39  # which keeps a best, a median and a worst together
_COLUMNS_PER_LATEX_PAGE = 10  # more would shrink beyond reading
_MOST_FLOATS = 16  # that wait for a page. LaTeX stops with an error if there are many more
_LONGEST_HEADING = 20
_NO_MARK = "\ue000"  # holds the place of a mark, since tabulate trims spaces
_LATEX_CHARACTERS = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after \\ or a rule, [ and * would be read as arguments
    "]": "{]}",
    "*": "{*}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
    "\u207b": "$^{-}$",
    "\xb9": "$^{1}$",
    "\xb2": "$^{2}$",
    "\xb3": "$^{3}$",
    "\u202f": r"\,",
}
# For the rest of Unicode, pylatexenc writes commands that need packages. These compile without any.
_IN_PLAIN_LATEX = re.compile(
    "[\xa0-\u0148\u014a-\u017f\u01c4-\u021b\u0391-\u03ce\u1e00-\u1eff\u2000-\u2010\u2012-\u2030\u2070-\u208e"
    "\u20ac\u2103\u2122\u2190-\u2194\u2202\u2206\u2211\u2212\u221a\u221e\u2248\u2260\u2264\u2265]"
)
# For the accented letters that pylatexenc lacks.
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))
# These compile only in the font encoding T1, which is not the default.
_NEEDS_T1 = re.compile(r"\\(k|dh|th|dj|ng|guillemot\w+|quote\w+base)\b", re.IGNORECASE)


class Entry(NamedTuple):
    """One cell of a table: its text, whether it is the best of its row, and its mark (`+`, `-`, `=` or `?`)."""

    text: str
    best: bool = False
    mark: str = ""


@dataclass(frozen=True, repr=False)
class Table:
    """A finished table. `print` shows it; `to_markdown` and `to_latex` give its source."""

    title: str
    caption: str
    header: tuple[str, ...]
    rows: tuple[tuple[Entry, ...], ...]
    footer: tuple[tuple[Entry, ...], ...] = ()
    stubs: int = 1  # how many columns name the row
    label: str = ""  # for LaTeX's \ref

    def __repr__(self) -> str:
        from tabulate import tabulate

        def plain(entry: Entry) -> str:
            return f"{'*' * entry.best}{entry.text} {entry.mark or _NO_MARK}"

        lines = [[plain(Entry(name)) for name in self.header]]
        lines += [[plain(entry) for entry in row] for row in (*self.rows, *self.footer)]
        sides = ["left", *["right"] * (len(self.header) - 1)]
        aligned = tabulate(lines, tablefmt="plain", colalign=sides, disable_numparse=True)
        text = [line.replace(_NO_MARK, " ").rstrip() for line in aligned.split("\n")]
        rule = "-" * max(map(len, text))
        body, footer = text[1 : 1 + len(self.rows)], text[1 + len(self.rows) :]
        note = textwrap.fill(f"{self.caption} * marks the best.", 100)
        whole = "\n".join([self.title, text[0], rule, *body, *([rule] if footer else []), *footer, note])
        if "utf" in (getattr(sys.stdout, "encoding", None) or "utf").lower():
            return whole
        return whole.replace("\u03b8", "t").replace("\u207b\xb9", "-1")  # printing would fail on these

    def _repr_html_(self) -> str:
        def line(row: tuple[Entry, ...], tag: str = "td") -> str:
            cells = (
                f'<{tag} style="text-align: {"right" if column else "left"}; white-space: nowrap">{cell(entry)}</{tag}>'
                for column, entry in enumerate(row)
            )
            return f"<tr>{''.join(cells)}</tr>"

        def cell(entry: Entry) -> str:
            text = html_text(entry.text)
            return f"{f'<b>{text}</b>' if entry.best else text} {entry.mark}".strip()

        return (
            f"<table><caption><b>{html_text(self.title)}</b></caption>"
            f"<thead>{line(tuple(map(Entry, self.header)), 'th')}</thead>"
            f"<tbody>{''.join(map(line, self.rows))}</tbody>"
            f'<tfoot style="border-top: 1px solid">{"".join(map(line, self.footer))}</tfoot></table>'
            f"<p><small>{html_text(self.caption)}</small></p>"
        )

    def to_markdown(self) -> str:
        """The table with its title and caption; the best of each row is in bold."""

        def cell(entry: Entry) -> str:
            text = markdown_text(entry.text)
            return f"{f'**{text}**' if entry.best else text} {entry.mark}".strip()

        lines = [
            [markdown_text(name) for name in self.header],
            [":--", *["--:"] * (len(self.header) - 1)],
            *([cell(entry) for entry in row] for row in (*self.rows, *self.footer)),
        ]
        body = "\n".join(f"| {' | '.join(line)} |" for line in lines)
        return f"## {markdown_text(self.title)}\n\n{body}\n\n{markdown_text(self.caption)}\n"

    def to_latex(self, *, caption: str | None = None, label: str | None = None) -> str:
        """`table` floats for booktabs, one per page. With graphicx loaded, a wide one shrinks to fit.

        Args:
            caption: Text in place of the title and the account of the method.
            label: The name for `\\ref`. By default it is `tab:` and the indicator's label, as in `tab:igd`.
        """
        label = self.label if label is None else label
        if not re.fullmatch(r"[\w:./+-]*", label, re.ASCII):
            raise ValueError(f"label may hold only letters, digits and the signs :./+-_; got {label!r}.")
        caption = f"{self.title}. {self.caption}" if caption is None else caption
        first, *others = self._pages()
        floats = [page._latex_float(f"{self.title}, continued.", "") for page in others]
        return "\n".join([first._latex_float(caption, label), *floats])

    def _pages(self) -> Iterator["Table"]:
        """The table in parts that each fit a page. Each has the columns that name the rows."""
        columns = range(self.stubs, len(self.header))
        count = max(math.ceil(len(columns) / _COLUMNS_PER_LATEX_PAGE), 1)
        for part in range(count):
            kept = [
                *range(self.stubs),
                *columns[part * len(columns) // count : (part + 1) * len(columns) // count],
            ]
            rows, footer = (
                tuple(tuple(row[at] for at in kept) for row in body) for body in (self.rows, self.footer)
            )
            for start in range(0, max(len(rows), 1), _ROWS_PER_LATEX_PAGE):
                end = start + _ROWS_PER_LATEX_PAGE
                header = tuple(self.header[at] for at in kept)
                yield replace(self, header=header, rows=rows[start:end], footer=footer * (end >= len(rows)))

    def _latex_float(self, caption: str, label: str) -> str:
        def heading(name: str) -> str:
            parts = [latex_text(part) for part in label_lines(name, _LONGEST_HEADING)]
            return r"\shortstack{" + r"\\".join(parts) + "}" if parts[1:] else parts[0]

        def line(row: tuple[Entry, ...]) -> str:
            return " & ".join(map(cell, row)) + r" \\"

        def cell(entry: Entry) -> str:
            text = latex_text(entry.text)
            text = rf"\textbf{{{text}}}" if entry.best else text
            return f"{text} ${entry.mark}$" if entry.mark else text

        lines = [
            r"\begin{table}[htbp]",
            r"\centering",
            rf"\caption[{{{latex_text(self.title)}}}]{{{latex_text(caption)}}}",
            *([rf"\label{{{label}}}"] if label else []),
            r"\smallskip",
            r"\providecommand{\resizebox}[3]{\scriptsize#3}",
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            rf"\begin{{tabular}}{{l{'r' * (self.stubs - 1)}{'c' * (len(self.header) - self.stubs)}}}",
            r"\toprule",
            " & ".join(map(heading, self.header)) + r" \\",
            r"\midrule",
            *map(line, self.rows),
            *([r"\midrule", *map(line, self.footer)] if self.footer else []),
            r"\bottomrule",
            r"\end{tabular}}",
            r"\end{table}",
        ]
        return "\n".join(lines) + "\n"


def latex_document(tables: list[Table]) -> str:
    """A whole document that shows the tables."""
    preamble = (
        "\\documentclass{article}\n\\usepackage[margin=2cm]{geometry}\n\\usepackage{booktabs,graphicx}\n"
    )
    floats = re.split(r"(?<=\\end\{table\}\n)", "\n".join(table.to_latex() for table in tables))
    body = "\\clearpage\n".join(
        "".join(floats[at : at + _MOST_FLOATS]) for at in range(0, len(floats), _MOST_FLOATS)
    )
    return f"{preamble}\\begin{{document}}\n\n{body}\n\\end{{document}}\n"


def latex_text(text: str) -> str:
    """`text` in ASCII that LaTeX prints as it is. A character it has no name for shows its code point."""
    escaped = "".join(map(_latex_character, unicodedata.normalize("NFC", text)))
    escaped = re.sub(r"(?<=\de)-(?=\d)|(?<![\w}-])-(?=\d)", "$-$", escaped).replace("}$$^{", "")
    return f"{{}}{escaped}" if escaped.startswith("(") else escaped


def _latex_character(character: str) -> str:
    if character in _LATEX_CHARACTERS or character.isascii():
        return _LATEX_CHARACTERS.get(character, character)
    from pylatexenc.latexencode import unicode_to_latex

    code = unicode_to_latex(character, unknown_char_policy="ignore", unknown_char_warning=False)
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if not code and letter.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return rf"\{_ACCENTS[marks[0]]}{{{letter}}}"
    if not (code and _IN_PLAIN_LATEX.match(character)):
        return f"{{[}}U+{ord(character):04X}{{]}}"
    if _NEEDS_T1.search(code):
        return rf"{{\fontencoding{{T1}}\selectfont{code}}}"
    return re.sub(r"^\\ensuremath\{(.*)\}$", r"$\1$", code)


def html_text(text: str) -> str:
    """`text` with nothing left that a notebook would read as mark-up. Mathematics cannot span an element."""
    return html.escape(text).replace("$", "<span>$</span>")


def markdown_text(text: str) -> str:
    """`text` with nothing left that Markdown would read as mark-up."""
    return re.sub(r"[\\`*_\[\]|~$]", r"\\\g<0>", html.escape(text, quote=False))
