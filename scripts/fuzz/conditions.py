"""Fuzzes `pick --where`: each text selects some of the rows, or gets a refusal of ours. See `harness.py`."""

import atheris
import numpy as np
from harness import FILE, fuzz, is_ours

with atheris.instrument_imports(include=["jaxmoea.tables"]):
    from jaxmoea.tables.conditions import conditions_in
    from jaxmoea.tables.designs import read_designs

FILE.write_text(
    'a,b,share,cost,alloy,release,R and D\n1,,5%,$3,steel,"3.10",1\n2.5,4,50%,"$1,200",,"3.1",2\n'
)
TABLE = read_designs(FILE, ["a"], None)
EXAMPLES = [
    "a <= 1",
    "0 < a < 3 and alloy == steel",
    "share >= 10%",
    "`R and D` != 1,5",
    "release = 3.10 && cost>4",
]
WORDS = [
    *(TABLE.names or []),
    "<=",
    "!=",
    "\u2264",
    " and ",
    "%",
    "1e999",
    "1,234",
    "nan",
    "\xb2",
    "\u2212",
    "\u0663",
]


def read(data: bytes) -> None:
    eligible = np.ones(len(TABLE.rows), bool)
    try:
        conditions = conditions_in(data.decode(errors="surrogateescape"))  # as a command line arrives
        assert conditions
        for condition in conditions:
            eligible = condition.narrow(TABLE, eligible, None)
    except ValueError as error:
        if not is_ours(error):
            raise
    assert eligible.dtype == bool
    assert eligible.any()


if __name__ == "__main__":
    fuzz(read, map(str.encode, EXAMPLES), WORDS)
