"""When a test on real data runs, is skipped or fails."""

import pytest

from support import needs

SKIPPED, FAILED = pytest.skip.Exception, pytest.fail.Exception


@pytest.fixture
def beside(tmp_path, monkeypatch):
    """Stands for the folder ../shared, and does not exist yet."""
    monkeypatch.setattr(needs, "SHARED", tmp_path / "shared")
    monkeypatch.delenv(needs.QUICK_RUN, raising=False)
    return tmp_path / "shared"


def asking_for(relative):
    """Catches a skip too, which would otherwise skip this very test."""
    try:
        return needs.shared(relative)
    except (SKIPPED, FAILED) as outcome:
        return outcome


@pytest.mark.parametrize("ci", ["true", ""])
def test_without_the_folder_it_is_skipped_even_under_ci(beside, monkeypatch, ci):
    monkeypatch.setenv("CI", ci)
    outcome = asking_for("gfc")
    assert isinstance(outcome, SKIPPED)
    assert "no folder ../shared" in str(outcome)


@pytest.mark.parametrize(("ci", "expected"), [("true", FAILED), ("", SKIPPED)])
@pytest.mark.parametrize("present", [".", "data/us-2023"])
def test_a_missing_part_fails_only_under_ci(beside, monkeypatch, ci, expected, present):
    monkeypatch.setenv("CI", ci)
    (beside / present).mkdir(parents=True)
    outcome = asking_for("gfc")
    assert isinstance(outcome, expected)
    assert "lacks data/gfc" in str(outcome)


def test_a_part_that_is_there_is_given(beside):
    (beside / "data" / "gfc").mkdir(parents=True)
    assert asking_for("gfc") == beside / "data" / "gfc"
