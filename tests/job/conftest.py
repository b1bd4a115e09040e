import shutil
from pathlib import Path

import pytest

from dfjx.errors import InputError
from dfjx.job import load_job


@pytest.fixture(scope="session")
def samples():
    return Path(__file__).parent / "samples"


@pytest.fixture
def write(tmp_path, samples):
    """Writes a file into a scratch folder that also holds hocl.xyz."""
    shutil.copy(samples / "hocl.xyz", tmp_path)

    def write(name, content):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def refusal():
    """The message with which a job is refused."""

    def refusal(source, overrides=None):
        with pytest.raises(InputError) as caught:
            load_job(source, overrides)
        return str(caught.value)

    return refusal
