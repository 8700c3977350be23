import shutil

import pytest
from hypothesis import settings

from tests.support import DATA

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture
def example(tmp_path):
    """A study folder of 17 invented devices, one rule each."""
    return shutil.copytree(DATA / "example", tmp_path / "example")
