"""Writes every generated file of the project: `make generate`. A test fails when a committed one differs."""

from pathlib import Path

import boards
import reference
import topic_schemas

ROOT = Path(__file__).resolve().parents[1]


def generated() -> dict[str, str]:
    """Each file's text, by its path in the project."""
    return topic_schemas.files() | reference.files() | boards.files()


if __name__ == "__main__":
    for name, text in generated().items():
        (ROOT / name).parent.mkdir(parents=True, exist_ok=True)
        (ROOT / name).write_text(text, encoding="utf-8")
        print(name)
