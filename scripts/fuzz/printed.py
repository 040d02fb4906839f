"""Fuzz the reading of what a program prints. It needs `pip install atheris`, and takes libFuzzer's options.

python scripts/fuzz/printed.py -max_total_time=600

Each input must end in outputs or a short refusal, in linear time, and no earlier text may displace a last report.
"""

import contextlib
import sys
import tempfile
import time
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["jaxmoea.tables.printed", "jaxmoea.schema.outputs"]):
    from jaxmoea.problems.returned import Units
    from jaxmoea.schema.outputs import Outputs
    from jaxmoea.tables.printed import printed_outputs

OUTPUTS = Outputs({"a": "min", "b": "max"}, {"é": "<= 1"}, 1e-4)
SEEDS = (
    'step 1\n{"a": 1, "b": 2.5e3, "é": [0, 1], "c": {"d": null}}\ndone\n',
    '{\n  "a": -nan,\n  "b": [\n    {"a": 1}\n  ],\n  "\\u00e9": true\n}\n',
    "a = 1.5D+02 kg (fine) # so\r\n b=-.5;\r\n\x1b[32mé = 1 at= 3\x1b[0m\nc = [1, 2]\nd = 2 (12 steps)",
    "a = 1\nb = 2\né = 3\n{'a': 1, 'b': 2}\nlast a: *** b = 1.#QNAN\n",
)
WORDS = (
    *('\n{"a": ', '"b":', "{\n", "\n}", "\n  ", "[", "]", ",", "'a': ", "\\u00e9", "null", "1e999", "9" * 60),
    *(
        "\na = ",
        "\nb = 1",
        "nan",
        "inf",
        "\u0131nf",
        "***",
        " kg",
        " at= ",
        " (",
        " #",
        "\x1b[",
        "\r",
        "\u0663",
    ),
)
LONG = 200_000  # characters, at which quadratic time takes many seconds
MOST_SECONDS = 3


def outputs_of(text: str) -> dict[str, object] | None:
    try:
        return printed_outputs(text, OUTPUTS.names)
    except ValueError as error:
        message = str(error)
    assert message.startswith("It"), message  # one of ours
    assert len(message) < 4000, message
    return None


def check(data: bytes) -> None:
    text = data.decode(errors="replace")
    if (outputs := outputs_of(text)) is not None:
        with contextlib.suppress(TypeError, ValueError):
            OUTPUTS.read(Units(OUTPUTS.names).checked(outputs))

    last = outputs_of(f"{text}\na = 7\nb = 8\né = 9")
    assert last is None or [last[name] for name in OUTPUTS.names] == [7, 8, 9]
    assert outputs_of(f'{text}\n{{"a": 1, "b": 2, "é": 3}}\n{{"a": -nan, "b": 2, "é": 3}}') is None

    if data and sum(data) % 512 == 0:  # seldom, as it is slow
        start, stop = sorted((data[0] % len(text), 1 + data[-1] % len(text)))
        piece = text[start:stop] or text
        began = time.process_time()
        outputs_of(text[:start] + piece * (LONG // len(piece)) + text[stop:])
        assert time.process_time() - began < MOST_SECONDS


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        (corpus := Path(folder, "corpus")).mkdir()
        for number, seed in enumerate(SEEDS):
            (corpus / str(number)).write_bytes(seed.encode())
        escaped = ("".join(f"\\x{byte:02x}" for byte in word.encode()) for word in WORDS)
        Path(folder, "words").write_text("".join(f'"{word}"\n' for word in escaped))
        options = ["-max_len=1000", "-len_control=0", "-timeout=60", f"-dict={folder}/words"]
        atheris.Setup([sys.argv[0], *options, *sys.argv[1:], str(corpus)], check)
        atheris.Fuzz()
