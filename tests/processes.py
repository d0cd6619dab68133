"""Runs code in a new Python, and gives the words that it prints."""

import os
import subprocess
import sys
import textwrap


def python(*parts, cwd=None, **environment):
    code = "\n".join(map(textwrap.dedent, parts))
    variables = os.environ | {name: str(value) for name, value in environment.items()}
    done = subprocess.run(
        [sys.executable, "-c", code], env=variables, cwd=cwd, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()
