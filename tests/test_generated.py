import json

import jsonschema
import pytest

import generate
from support.needs import ROOT


def test_committed_files_match_their_generators():
    files = generate.generated()
    stale = [name for name, text in files.items() if not (ROOT / name).exists() or (ROOT / name).read_text() != text]
    assert not stale, "run `make generate`"
    assert {f"schemas/{path.name}" for path in (ROOT / "schemas").iterdir()} <= files.keys()


def validator(topic):
    schema = json.loads((ROOT / "schemas" / f"{topic}.json").read_text())
    jsonschema.Draft7Validator.check_schema(schema)
    return jsonschema.Draft7Validator(schema)


@pytest.mark.parametrize(
    ("record", "valid"),
    [
        ({"date": "2008-09-15", "series": "eur", "value": -95.5}, True),
        ({"date": "2008-09-15", "values": {"eur": -95.5}, "complete": True}, True),
        ({"date": "2008-09-15", "series": "eur", "value": "-95.5"}, False),
        ({"date": "2008-09-15", "series": "eur"}, False),
        ({"date": "2008-09-15", "series": "eur", "value": 1, "v": 2}, False),
    ],
)
def test_the_input_schema_describes_plain_records(record, valid):
    assert validator("cip").is_valid(record) == valid
