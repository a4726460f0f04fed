import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def instances():
    if "STOCHOPT_INSTANCES" not in os.environ:
        pytest.fail("Set STOCHOPT_INSTANCES to the folder of public SMPS files.")
    return Path(os.environ["STOCHOPT_INSTANCES"])
