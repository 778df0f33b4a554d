"""Options and output that the commands share."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from stepdown.errors import InputError
from stepdown.market.market import MarketError
from stepdown.record import FieldError

NoteFile = Annotated[Path, typer.Argument(metavar="NOTE", help="The note file.")]
MarketFile = Annotated[
    Path, typer.Option("--market", "-m", metavar="FILE", help="The market file.")
]
Tolerance = Annotated[float, typer.Option(help="The wanted error, as a fraction of face.")]
Seed = Annotated[int, typer.Option(help="The same seed gives the same bits.")]
Threads = Annotated[int | None, typer.Option(help="By default, every core.")]
Force = Annotated[bool, typer.Option("--force", help="Overwrite existing files.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]


def emit(readable: object, fields: Mapping[str, object], as_json: bool) -> None:
    print(json.dumps(fields, indent=2, allow_nan=False) if as_json else readable)


def refuse_overwrite(path: Path | None, force: bool) -> None:
    if path and not force and path.exists():
        raise InputError(f"{path} exists; choose another name, or use --force")


@contextmanager
def blaming(note: object, market: Path) -> Iterator[None]:
    """Names the file at fault when a sound note and a sound market do not fit each other."""
    try:
        yield
    except MarketError as error:
        raise InputError(f"{market}: {error}") from None
    except FieldError as error:
        raise InputError(f"{note}: {error}") from None
