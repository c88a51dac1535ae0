import pytest

from gaitclip.lab.readers import read_recording


@pytest.fixture
def read(tmp_path):
    """Write text or bytes to a file and read it as a recording."""

    def read(content, placement="belt", name="walk.csv", **overrides):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_recording(path, placement, **overrides)

    return read
