"""Print a pin at the lower bound of each dependency, and of each in the extras named."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads(Path(__file__).parents[1].joinpath("pyproject.toml").read_text())["project"]
extras = [each for extra in sys.argv[1:] for each in project["optional-dependencies"][extra]]
for requirement in project["dependencies"] + extras:
    found = re.fullmatch(r"([\w.\[\]-]+)>=([\w.]+)[^;]*(;.*)?", requirement)
    if found is None:
        sys.exit(f"pyproject.toml: write {requirement!r} as NAME>=VERSION")
    print(f"{found[1]}=={found[2]}{found[3] or ''}")
