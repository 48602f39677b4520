"""Print the oldest version of each requirement that setup.cfg allows, as pins for pip."""

import configparser
from pathlib import Path

setup = configparser.ConfigParser()
setup.read(Path(__file__).parents[1] / "setup.cfg", encoding="utf-8")
for requirement in setup["options"]["install_requires"].strip().splitlines():
    name, _, oldest = requirement.partition(">=")
    if not oldest.replace(".", "").isdigit():
        raise SystemExit(f"Write {requirement!r} in setup.cfg as name>=version.")
    print(f"{name}=={oldest}")
