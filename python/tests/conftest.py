import json
import os
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture
def program(tmp_path):
    """Runs the program in the test's folder, and returns its lines of JSON."""

    def run(line):
        path = os.environ.get("UTDD_TEST_PROGRAM", ROOT / "target/debug/utdd")
        done = subprocess.run([path, *line.split()], cwd=tmp_path, capture_output=True, check=True)
        return [json.loads(each) for each in done.stdout.splitlines() if each.startswith(b"{")]

    return run
