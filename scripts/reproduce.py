"""Run one paper's experiments and compare them with its tables: `python scripts/reproduce.py --help`."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from scripts.reproduction.command import main

if __name__ == "__main__":
    main()
