"""The options that commands share, and turning the text of options into values."""

import tomllib
from pathlib import Path
from typing import Any

import click

from jaxmoea.tables.toml import parse_toml

FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
DECIMAL = click.option(
    "--decimal", type=click.Choice([".", ","]), help="The decimal mark, if the file leaves it open."
)
ENCODING = click.option(
    "--encoding", metavar="NAME", help="The text's encoding, such as cp1251, if it is not Unicode."
)
SHEET = click.option("--sheet", metavar="NAME", help="The workbook's sheet, if several hold a table.")
KEEP_INFEASIBLE = click.option(
    "--keep-infeasible", is_flag=True, help="Keep the rows that columns such as g1 or feasible rule out."
)


def assignments(_context: click.Context, _option: click.Parameter, texts: tuple[str, ...]) -> dict[str, Any]:
    """`NAME=VALUE` pairs. A value is read as in TOML or, failing that, as a bare word."""
    values = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals and value):
            raise click.BadParameter(f"expected NAME=VALUE, got {text!r}.")
        try:
            values[name] = parse_toml(f"value = {value}")["value"]
        except tomllib.TOMLDecodeError:
            values[name] = {"True": True, "False": False, "None": None}.get(value, value)
        except ValueError as error:
            raise click.BadParameter(f"{name}: {error}") from None
    return values


def numbers(
    _context: click.Context, _option: click.Parameter, text: str | None
) -> float | list[float] | None:
    """One number, or several separated by commas."""
    if text is None:
        return None
    try:
        values = [float(part) for part in text.split(",")]
    except ValueError:
        raise click.BadParameter(
            f"expected numbers separated by commas, such as 4,4; got {text!r}."
        ) from None
    return values if len(values) > 1 else values[0]


def columns(_context: click.Context, _option: click.Parameter, text: str | None) -> list[str | int] | None:
    """Names or numbers, separated by commas."""
    if text is None:
        return None
    return [int(part) if part.strip().isdecimal() else part.strip() for part in text.split(",")]
