"""A newcomer's install, away from the checkout."""

import json
import os
import re
import shutil
import subprocess
import sys
import zipfile

import pytest

from tests.shown import assert_shown
from tests.support import ROOT


def shell(command, folder):
    env = {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "VIRTUAL_ENV")}
    done = subprocess.run(["bash", "-ec", command], cwd=folder, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.system
def test_the_readme_command_a_wheel_and_a_git_url(tmp_path):
    clone, away = tmp_path / "clone", tmp_path / "away"
    shutil.copytree(ROOT, clone, ignore=shutil.ignore_patterns(".*", "__pycache__", "dist"))
    shell("git init -q && git add . && git -c user.name=test -c user.email=test@example.com commit -qm test", clone)
    command, shown = re.findall(r"```(?:sh|text)\n(.*?)```", (ROOT / "README.md").read_text(encoding="utf-8"), re.S)[:2]
    # pip prints first. The limit is far inside the tolerance, so the solver may leave a gap as large as the limit.
    assert_shown(f"... {shown}", shell(command, clone))

    shell(f"{sys.executable} -m build --wheel --outdir {away} .", clone)
    wheel = next(away.glob("*.whl"))
    assert {name.split("/")[0].split("-")[0] for name in zipfile.ZipFile(wheel).namelist()} == {"stochopt"}
    tools = clone / ".venv" / "bin"
    for source in (wheel, f"git+{clone.as_uri()}"):
        shell(f"{tools}/pip install -q --force-reinstall --no-deps {source}; {tools}/stochopt example farmer", away)
        result = json.loads(shell(f"{tools}/stochopt solve farmer.py --json --report farm.html", away))
        assert result["objective"] == pytest.approx(-108390) and "<svg" in (away / "farm.html").read_text("utf-8")


def test_importing_prints_nothing_and_leaves_the_heavy_libraries_for_later():
    heavy = "{'pyomo', 'matplotlib', 'jinja2', 'openpyxl', 'typer', 'scipy.stats', 'distributed'}"
    code = f"import sys, stochopt; assert not {heavy} & sys.modules.keys()"
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
