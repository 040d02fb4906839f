"""Algorithms and problems as papers write them. This is for display only: labels, keys and CSV values stay."""

import re
import textwrap
from collections import Counter
from collections.abc import Iterable

from jaxmoea.algorithms import list_algorithms
from jaxmoea.problems import list_problems

# Any other name is written in capitals, with hyphens: SPEA2, SMS-EMOA, C1-DTLZ1.
_WORDS = {
    "a_nsga3": "A-NSGA-III",
    "adaw": "AdaW",
    "agemoea2": "AGE-MOEA-II",
    "auto": "Auto",
    "surrogate": "Surrogate",
    "ctaea": "C-TAEA",
    "dascmop": "DAS-CMOP",
    "dtlz5im": "DTLZ5(I,M)",
    "emoead": "eMOEA/D",
    "gmoead": "gMOEA/D",
    "gwasfga": "GWASF-GA",
    "hype": "HypE",
    "knea": "KnEA",
    "lircmop": "LIR-CMOP",
    "maf": "MaF",
    "maoea": "MaOEA",
    "maop": "MaOP",
    "mo_ring_pso_scd": "MO_Ring_PSO_SCD",
    "moead_ad": "MOEA/AD",
    "moead_dd": "MOEA/DD",
    "moead": "MOEA/D",
    "nsga2": "NSGA-II",
    "nsga3": "NSGA-III",
    "omni_optimizer": "Omni-optimizer",
    "omni_test": "Omni-test",
    "picea_g": "PICEA-g",
    "polygon": "Polygon",
    "rnsga2": "R-NSGA-II",
    "spea_r": "SPEA/R",
    "sympart": "SYM-PART",
    "theta": "\u03b8",
    "trimoea_tar": "TriMOEA-TA&R",
    "two_arch2": "Two_Arch2",
    "two_on_one": "Two-On-One",
    "v": "v",
    "vaea": "VaEA",
}
_PART = re.compile(rf"({'|'.join(_WORDS)})(?![a-z])|[a-z0-9]+|_")
_GRID_POINT = re.compile(r" \([\w.]+=.*\)$")


def algorithm_names(labels: Iterable[str]) -> dict[str, str]:
    """What to show for each label. One that is not an algorithm's name is shown as it is."""
    return _names(labels, list_algorithms())


def problem_names(labels: Iterable[str]) -> dict[str, str]:
    """What to show for each label. One that is not a benchmark's name is shown as it is."""
    return _names(labels, list_problems())


def label_lines(label: str, width: int) -> list[str]:
    """A label as lines. Only that of a grid's point takes several: its name, and then its settings."""
    stem = _GRID_POINT.sub("", label)
    return [
        stem,
        *textwrap.wrap(label[len(stem) + 1 :], width, break_long_words=False, break_on_hyphens=False),
    ]


def _names(labels: Iterable[str], built_in: list[str]) -> dict[str, str]:
    stems = {label: _GRID_POINT.sub("", label) for label in labels}
    shown = {
        label: _as_in_papers(stem) + label.removeprefix(stem) if stem in built_in else label
        for label, stem in stems.items()
    }
    # Imported results may be labelled NSGA-III, beside our own nsga3.
    uses = Counter(shown.values())
    return {label: name if uses[name] == 1 else label for label, name in shown.items()}


def _as_in_papers(name: str) -> str:
    if name.startswith("minus_"):
        return _as_in_papers(name.removeprefix("minus_")) + "\u207b\xb9"
    return _PART.sub(lambda part: _WORDS.get(part[1]) or part[0].upper().replace("_", "-"), name)
