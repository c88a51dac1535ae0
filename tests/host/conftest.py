import pytest

from support.studies import MadeUpStudy


@pytest.fixture
def made(tmp_path):
    """An empty study to fill with made-up events."""
    with MadeUpStudy(tmp_path / "study") as study:
        yield study
