import json
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=150, database=None)
settings.load_profile("seeded")


@dataclass
class Shell:
    """Runs the command line in a scratch folder, as a user would."""

    folder: Path

    def __call__(self, *arguments, status=0, env=None):
        command = [sys.executable, "-m", "femheat", *map(str, arguments)]
        done = subprocess.run(command, cwd=self.folder, capture_output=True, text=True, env=env)
        assert done.returncode == status, done.stderr
        assert "Traceback" not in done.stderr
        return done

    def case(self, text, name="case.toml"):
        (self.folder / name).write_text(text, encoding="utf-8")
        return name

    def json(self, name="out/summary.json"):
        return json.loads((self.folder / name).read_text())


@pytest.fixture
def shell(tmp_path):
    return Shell(tmp_path)
