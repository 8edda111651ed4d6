"""Running the command: in this process for speed, or as a real one."""

import json
import os
import subprocess
import sys

from typer.testing import CliRunner

from cli.main import app

COMMAND = [sys.executable, "-m", "cli"]


def run(*arguments, code=0, typed=None):
    result = CliRunner().invoke(app, list(map(str, arguments)), input=typed, catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def run_json(*arguments, code=0):
    return json.loads(run(*arguments, "--json", code=code).stdout)


def run_process(*arguments, **environment):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, env=os.environ | environment, check=False
    )
