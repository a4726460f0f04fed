import os
import signal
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


@pytest.fixture(autouse=True)
def ctrl_c_works():
    """A shell starts background jobs with Ctrl-C ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)
