import pytest

from support.homes import MadeUpHome


@pytest.fixture
def home(made, capsys):
    return MadeUpHome(made, capsys)
