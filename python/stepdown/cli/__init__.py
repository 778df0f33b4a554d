"""The `stepdown` command."""

import io
import sys
import warnings
from typing import Annotated

import typer

import stepdown
from stepdown.cli.book import book
from stepdown.cli.calibrate import calibrate
from stepdown.cli.compare import compare
from stepdown.cli.example import example
from stepdown.cli.inspect import history, schema, terms
from stepdown.cli.investor import backtest, outcomes, revalue
from stepdown.cli.issuer import hedge, knock_in_map, redesign
from stepdown.cli.price import price
from stepdown.cli.risk import explain, ladder, replay, solve
from stepdown.cli.smile import model_risk, smile
from stepdown.errors import InputError

app = typer.Typer(no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
for _command in (
    price,
    book,
    compare,
    model_risk,
    explain,
    ladder,
    solve,
    replay,
    backtest,
    outcomes,
    revalue,
    hedge,
    knock_in_map,
    redesign,
    terms,
    history,
    calibrate,
    smile,
    example,
    schema,
):
    app.command()(_command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"stepdown {stepdown.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Price Korean equity-linked securities (ELS). Start with `stepdown example`."""


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a terminal may lack Hangul or ±
            stream.reconfigure(errors="backslashreplace")
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    try:
        app(prog_name="stepdown")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
