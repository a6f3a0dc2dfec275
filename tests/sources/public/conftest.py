import pytest

from support.publishers import Publishers


@pytest.fixture
def publishers(monkeypatch):
    with Publishers() as running:
        for name, value in running.environment.items():
            monkeypatch.setenv(name, value)
        yield running
