"""Fuzzes the readers of tables: each text gives finite numbers or a refusal of ours, and ours read back the same.

Workbooks, MATLAB's files and compressed ones are parsed by libraries, and left out. See `harness.py`.
"""

import atheris
import numpy as np
import pandas as pd
from harness import FILE, fuzz, is_ours

with atheris.instrument_imports(include=["jaxmoea.tables"]):
    from jaxmoea.tables import cells, designs, screening
    from jaxmoea.tables.fronts import Reading, read_file
    from jaxmoea.tables.writing import csv_text

EXAMPLES = [
    "0.5,3.25\n1.75,2\n1200.5,-0.125\n",
    "Title\n\nname;a;b;g1;status\n;[kg];-;;\nx;1.200,5;3 %;0;ok\ny;2;4 %;-1;FAILED\nTotal;3;7 %;;\n",
    'run,gen,a,b,feasible,error\n0,1,"$1,200",(2),true,\n0,2,$5,3,no,"two\nlines"\n1,2,,,,bad\n',
    "# run 1\n1 4\n2 2 # knee\n\n# run 2\n1.5D0 3\n2.5 2\n",
    "%eval_id interface x1 obj_fn_1 obj_fn_2\n1 NO_ID 0.1 1 3\n2 NO_ID 0.4 2 2\n",
    "| a | b |\n|---|---|\n| 1 | 2 |\n| 2 | 1 |\n| 3 | 4 |\n| 4 | 4 |\n| 10 | 11 |\n",
    'number,values_0,values_1,system_attrs_constraints,state\n0,1,4,"[0, -1]",COMPLETE\n1,,,,FAIL\n',
    "# Variables = 1\n# Objectives = 2\n# Constraints = 1\n"
    "# Constraint.1.Definition = LessThan(1)\n//NFE=9\n7 1 4 0\n#\n",
    ",0,1\n0,0.5,3\n1,1.5,2\n",
]
WORDS = [
    "f1",
    "f2",
    "seed",
    "cv",
    "nan",
    "#N/A",
    "1e999",
    "mean",
    "max",
    "\r\n",
    '""',
    "'=",
    "\u2212",
    "\xb2",
    "\u0663",
]
WORDS += ["\ufeff", "id", "algorithm", "exit_code", "success", "nfe 3", "\x1a", "\xa0", "9" * 20]
READINGS = [Reading(), Reading(pool=False, header=True), Reading(columns=["a", 2], decimal=",")]


def as_front(choice: int) -> None:
    found = read_file(FILE, READINGS[choice])
    assert len({front.shape[1] for front in found.fronts}) == 1
    assert all(np.isfinite(front).all() for front in found.fronts)


def as_designs() -> None:
    table = designs.read_designs(FILE, ["a", "b"], None)
    objectives = [table.index("a"), table.index("b")]
    screening.leave_out_failed(table, objectives)
    screening.leave_out_infeasible(table, objectives, None)
    numbers = {at: values for at, (values, _) in designs.amounts(table, objectives, None).items()}
    csv_text(designs.as_dataframe(table, numbers, None))


def there_and_back(text: str) -> None:
    # Only the result beside a table can tell the label "1,5" from a number.
    parts = text.replace("\0", "").split("~")
    labels = [label for label in parts if label and not ("," in label and cells.is_value(label.strip()))][
        :4
    ] or ["x"]
    FILE.write_bytes(
        csv_text(pd.DataFrame({"run": 0, "label": labels, "a": 1.5, "b": 2.5, "last": labels})).encode()
    )
    back = designs.as_dataframe(designs.read_designs(FILE, ["a", "b"], None), {}, None)
    assert back["label"].tolist() == back["last"].tolist() == labels


def read(data: bytes) -> None:
    choice, content = sum(data[:1]) % 5, data[1:]
    if choice == 4:
        return there_and_back(content.decode(errors="ignore"))
    if content.startswith(b"MATLAB"):
        return None
    FILE.write_bytes(content)
    try:
        return as_designs() if choice == 3 else as_front(choice)
    except ValueError as error:
        if not is_ours(error):
            raise


if __name__ == "__main__":
    fuzz(read, [bytes([choice]) + text.encode() for text in EXAMPLES for choice in range(5)], WORDS)
