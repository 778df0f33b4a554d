"""Valuing scenarios together, so that their differences are not swamped by noise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stepdown.common.errors import InputError
from stepdown.common.types import Floats
from stepdown.pricing.engines import ENGINES, first_choice
from stepdown.pricing.problem import Problem
from stepdown.pricing.settings import Settings

MOST_PATHS = 2**24
SCENARIO_PATHS = 2**15


@dataclass(frozen=True)
class Sample:
    """A row for each scenario, in the units of face. Rows may be added and scaled freely.

    A simulation's columns are its replicates. A lattice has its value and then its finest raw one.
    """

    rows: Floats
    simulated: bool

    def summary(self, row: Floats) -> tuple[float, float]:
        """The value and its error."""
        if self.simulated:
            return float(row.mean()), float(row.std(ddof=1)) / math.sqrt(len(row))
        return float(row[0]), abs(float(row[0] - row[-1]))


def check_paths(paths: int | None) -> None:
    if paths and paths > MOST_PATHS:
        raise InputError(f"paths: the limit for each scenario is {MOST_PATHS:,}")


def obstacle(problem: Problem, engine: str, settings: Settings) -> str | None:
    return None if problem.position.state.redeemed else ENGINES[engine].obstacle(problem, settings)


def engine_for(base: Problem, scenarios: Sequence[Problem], settings: Settings) -> str:
    """One that prices them all."""
    used = first_choice(
        next((p for p in (base, *scenarios) if not p.position.state.redeemed), base), settings
    )
    for reason in filter(
        None, (obstacle(problem, used, settings) for problem in (base, *scenarios))
    ):
        if settings.engine != "auto":
            raise InputError(f'engine: {used} cannot price {reason}; use engine "monte-carlo"')
        return "monte-carlo"
    return used


def value_together(
    problems: Sequence[Problem], engine: str, settings: Settings, paths: int, *, nearby: bool = True
) -> Sample:
    """`nearby` says that the first problem's important paths are the others' too."""
    check_paths(paths)
    is_live = [not problem.position.state.redeemed for problem in problems]
    live, simulated = (
        [p for p, kept in zip(problems, is_live, strict=True) if kept],
        engine == "monte-carlo",
    )
    settings = replace(settings, engine=engine, paths=paths if simulated else None)
    values = ENGINES[engine].together(live, settings, nearby) if live else []
    rows = np.zeros((len(problems), len(values[0]) if values else 1))
    rows[is_live] = values or 0
    fixed = np.array([[problem.fixed_cash()] for problem in problems])
    return Sample(fixed + problems[0].position.contract.face * rows, simulated and bool(live))
