"""A program written against a release keeps working. Never edit a `surface.txt`: put back what it names."""

import re
from ast import literal_eval
from pathlib import Path

import pytest

from released.surface import offered

RELEASES = sorted(Path(__file__).parent.glob("v*/surface.txt"))


@pytest.fixture(scope="module")
def today(tmp_path_factory):
    return set(map(unversioned, offered(tmp_path_factory.mktemp("surface"))))


def unversioned(fact):
    """A script's address changes with its content or its library's version, and only the pages link to it."""
    return re.sub(r"^(route /assets/[a-z]+)-[\w.]+\.js$", r"\1", fact)


def is_relaxed(fact, today):
    """Whether it lists what something required, which now requires only some of that."""
    what, requires, before = fact.partition(" requires ")
    now = (each.partition(requires)[2] for each in today if requires and each.startswith(what + requires))
    return any(set(literal_eval(needed)) < set(literal_eval(before)) for needed in now)


def test_requiring_less_is_no_break_and_requiring_more_is():
    assert is_relaxed("x requires ['a', 'b']", {"x requires ['a']"})
    assert not is_relaxed("x requires ['a', 'b']", {"x requires ['c']", "y requires []"})


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.parent.name)
def test_nothing_that_a_release_offered_is_lost(release, today):
    facts = map(unversioned, release.read_text().splitlines())
    lost = [fact for fact in facts if fact not in today and not is_relaxed(fact, today)]
    assert not lost, "\n".join(["Lost, changed or moved:", *lost])
