"""A program written against a release keeps working. Never edit a `surface.txt`: put back what it names."""

from pathlib import Path

import pytest

from released.surface import offered

RELEASES = sorted(Path(__file__).parent.glob("v*/surface.txt"))


@pytest.fixture(scope="module")
def today(tmp_path_factory):
    return set(offered(tmp_path_factory.mktemp("surface")))


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.parent.name)
def test_nothing_that_a_release_offered_is_lost(release, today):
    lost = [fact for fact in release.read_text().splitlines() if fact not in today]
    assert not lost, "\n".join(["Lost, changed or moved:", *lost])
