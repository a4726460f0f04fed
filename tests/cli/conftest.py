import sys

import pytest


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    """Running a model's file changes the import path and the arguments, so those are put back too."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "argv", list(sys.argv))
