"""What the fuzzers of tables, conditions and the container share.

    pip install atheris
    python scripts/fuzz/tables.py -max_total_time=600

libFuzzer takes further options. An input has up to 4 kB, and may take 5 seconds and 1 GB.
"""

import sys
import tempfile
import traceback
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path

import atheris

_FOLDER = tempfile.TemporaryDirectory()
FILE = Path(_FOLDER.name, "file")


def fuzz(read: Callable[[bytes], None], examples: Iterable[bytes], words: Iterable[str] = ()) -> None:
    """Call `read` on changed `examples`, into which `words` are mixed, until it raises or the time is up."""
    warnings.simplefilter("ignore")
    (corpus := FILE.with_name("corpus")).mkdir()
    for number, example in enumerate(examples):
        (corpus / str(number)).write_bytes(example)
    entries = ("".join(f"\\x{byte:02x}" for byte in word.encode()) for word in ("0", *words))
    (dictionary := FILE.with_name("words")).write_text("".join(f'"{entry}"\n' for entry in entries))
    limits = ["-max_len=4096", "-timeout=5", "-rss_limit_mb=1024", f"-dict={dictionary}"]
    atheris.Setup([sys.argv[0], *limits, *sys.argv[1:], str(corpus)], read)
    atheris.Fuzz()


def is_ours(error: BaseException) -> bool:
    """Whether a refusal began at one of our own `raise` statements, and not inside a conversion or a library."""
    while (cause := error.__context__) and str(cause) in str(error) and type(cause) is ValueError:
        error = cause
    last = traceback.extract_tb(error.__traceback__)[-1]
    return type(error) is ValueError and "jaxmoea" in last.filename and (last.line or "").startswith("raise")
