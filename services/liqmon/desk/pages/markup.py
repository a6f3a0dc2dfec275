"""Cells as HTML. They are written here and not in a template, which would take a second for 3,000 banks."""

from collections.abc import Iterable
from html import escape

from markupsafe import Markup

from liqmon.desk.pages.blocks import Cell, Grid, ShownNumber, Text
from liqmon.desk.pages.places import Links


def text(parts: Text, links: Links) -> Markup:
    return Markup("".join(_inner(part, links) for part in parts))


def rows(grid: Grid, links: Links, folded: bool) -> Markup:
    """Those that are shown at first, or the others."""
    numeric = [number in grid.numeric for number in range(len(grid.header))]

    def cells(row: Iterable[Cell | str]) -> str:
        return "".join([_cell(cell, is_number, links) for cell, is_number in zip(row, numeric, strict=True)])

    chosen = grid.rows[grid.shown :] if folded else grid.rows[: grid.shown]
    return Markup("\n".join([f"<tr>{cells(row)}</tr>" for row in chosen]))


def _cell(cell: Cell | str, is_number: bool, links: Links) -> str:
    """The data- attributes are what sorting and CSV use in place of the text."""
    if is_number and isinstance(cell, ShownNumber):  # most cells
        return f'<td class="number" data-value="{"" if cell.value is None else cell.value}">{escape(cell, False)}</td>'
    classes, extra, shown = "number" if is_number else "", "", cell
    if isinstance(cell, Cell):
        classes, shown = f"{classes} {cell.tone}".strip(), cell.text
        if cell.bar and cell.bar > 0:
            extra += f' style="--bar: {100 * cell.bar:.0f}%"'
        if cell.bank is not None:
            extra += f' data-bank="{escape(cell.bank)}"'
            if (name := cell.text.removesuffix(f" ({cell.bank})")) != cell.text:
                extra += f' data-name="{escape(name)}"'
    if isinstance(shown, ShownNumber):
        extra += f' data-value="{"" if shown.value is None else shown.value}"'
    return f"""<td{f' class="{classes}"' if classes else ""}{extra}>{_inner(cell, links)}</td>"""


def _inner(cell: Cell | str, links: Links) -> str:
    if isinstance(cell, str):
        return escape(cell, quote=False)
    if cell.tone == "label":
        return f'<span class="label">{escape(cell.text, quote=False)}</span>'
    if cell.parts:
        return str(text(cell.parts, links))
    address = links.bank(cell.bank) if cell.bank is not None else links.day(cell.day) if cell.day else None
    shown = escape(cell.text, quote=False)
    linked = f'<a href="{escape(address)}">{shown}</a>' if address else shown
    mark = links.marks.get(cell.bank) if cell.bank is not None and not cell.unmarked else None
    return f'{linked} <span class="mark">{escape(mark)}</span>' if mark else linked
