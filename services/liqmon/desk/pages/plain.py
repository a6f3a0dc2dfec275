"""A section for a measure that has none of its own, from its table's declaration."""

from liqmon.desk.pages.blocks import Cell, Chart, Grid, PageSection, as_of, history, number, words
from liqmon.engine.tables import Table
from liqmon.outputs.results import Results


def plain_section(results: Results, table: Table) -> PageSection | None:
    """Its figures that have a metric: over time, or for a table with a key as they stand."""
    shown = [column for column in table.columns if column.metric and column.kind is not str]
    if not shown or not (latest := results.latest(table.name)) or not latest.rows:
        return None
    if table.key:
        rows: list[list[Cell | str]] = [
            [Cell(table.subject(row), bank=row.get("bank")), *(number(row[column.name], ",.4g") for column in shown)]
            for row in latest.rows
        ]
        header = (", ".join(table.key), *(words(column.name) for column in shown))
        blocks: list[Chart | Grid] = [Grid(table.name, as_of(latest), header, rows, numeric=range(1, len(header)))]
    else:
        past = list(results.rows(table.name))
        blocks = [
            Chart(f"{table.name}-{c.name}", c.description, [history(c.name, past, c.name)], words(c.name))
            for c in shown
        ]
    return PageSection(words(table.name).capitalize(), table.description, blocks)
