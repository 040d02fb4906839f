"""Run a command in this checkout's own environment, `.venv`, which is made on first use.

python3 scripts/run.py jaxmoea list
python3 scripts/run.py pytest -n auto
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ENVIRONMENT = ROOT / ".venv"
PROGRAMS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")


def install(extras: str) -> None:
    """Install the project with `extras`, unless that has been done since pyproject.toml last changed."""
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes()).hexdigest()
    receipt = ENVIRONMENT / f"installed{extras}"
    if receipt.exists() and receipt.read_text() == wanted:
        return
    print(f"Installing jaxmoea{extras} into {ENVIRONMENT} ...", file=sys.stderr)
    if not any(PROGRAMS.glob("pip*")):
        venv.create(ENVIRONMENT, with_pip=True)
    pip = [str(PROGRAMS / "python"), "-m", "pip", "install", "--quiet", "--editable", f".{extras}"]
    if subprocess.call(pip, cwd=ROOT):
        sys.exit("The installation failed; pip's reason is above.")
    receipt.write_text(wanted)


def main(command: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"jaxmoea needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    if not command:
        sys.exit(__doc__)
    install("" if command[0] == "jaxmoea" else "[dev]")
    os.environ["PATH"] = f"{PROGRAMS}{os.pathsep}{os.environ.get('PATH', '')}"
    return subprocess.call([str(PROGRAMS / command[0]), *command[1:]])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
