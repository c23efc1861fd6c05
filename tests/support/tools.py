"""Programs that some tests need beside Python."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def find_tool(name):
    """Skips the test if the program is missing, which in CI is a failure."""
    search_path = os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
    return shutil.which(name, path=search_path) or pytest.skip(
        f"{name} is not installed; .ci/run shows how to get it"
    )


def run_tool(name, *arguments, **options):
    """Requires success, and returns the standard output."""
    command = [find_tool(name), *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=150, **options)
    assert done.returncode == 0, f"{name} failed:\n{done.stdout}{done.stderr}"
    return done.stdout
