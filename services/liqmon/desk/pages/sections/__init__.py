"""One module for each section of a view. Each has `VIEW`, `ORDER`, `SHOWS` and `build`.

One that has a table of banks also has `TITLE` and `banks_grid`, from which a bank's own page takes the same figures.
"""

import importlib
import pkgutil
from functools import cache
from typing import Any


@cache
def modules() -> list[Any]:
    """In the order in which they are shown."""
    names = (f"{__name__}.{module.name}" for module in pkgutil.iter_modules(__path__))
    return sorted(map(importlib.import_module, names), key=lambda module: module.ORDER)
