import difflib

from tests.compatibility.interface import LISTED, lines


def test_the_public_interface_is_as_listed():
    listed = LISTED.read_text(encoding="utf-8").splitlines()
    changes = [line for line in difflib.ndiff(listed, lines()) if line[0] in "+-"]
    advice = (
        "If no user's program can break, run `python -m tests.compatibility.interface` and commit the list."
    )
    assert not changes, "\n".join(["The public interface has changed:", *changes, advice])
