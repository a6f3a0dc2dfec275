"""One reader for dated series, however a terminal, publisher or spreadsheet wrote them. Start at `series`."""
