"""Print the lowest versions that pyproject.toml allows, as a requirements file for pip.

Name extras to have theirs too: python .ci/lowest.py rl cluster
"""

import sys
import tomllib
from pathlib import Path

PYPROJECT = Path(__file__).parents[1] / "pyproject.toml"

if __name__ == "__main__":
    project = tomllib.loads(PYPROJECT.read_text("utf-8"))["project"]
    requirements = list(project["dependencies"])
    for extra in sys.argv[1:]:
        requirements += project["optional-dependencies"][extra]
    for requirement in requirements:
        print(requirement.replace(">=", "=="))
