"""Help, the version and mistakes in the options need none of the heavy libraries."""

import subprocess
import sys

from raresum.cli import app

SCRIPT = """
import sys
from typer.testing import CliRunner
from raresum.cli import app

print(*(CliRunner().invoke(app, line.split()).exit_code for line in sys.argv[1:]))
print(*{"numpy", "scipy", "pandas", "matplotlib"} & set(sys.modules))
"""


def test_no_heavy_library_is_loaded():
    commands = [
        command.name or command.callback.__name__
        for group in app.registered_groups
        for command in group.typer_instance.registered_commands
    ]
    assert {"estimate", "ruin", "reproduce"} <= set(commands)
    good = ["--help", "--version", *(f"{command} --help" for command in commands)]
    bad = ["--verison", "estimat", "estimate --trem expon", "estimate --term expon", "ruin"]
    run = subprocess.run(
        [sys.executable, "-c", SCRIPT, *good, *bad], capture_output=True, text=True, check=True
    )
    statuses, loaded = run.stdout.splitlines()
    assert (statuses.split(), loaded) == (["0"] * len(good) + ["2"] * len(bad), "")
