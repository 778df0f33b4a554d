"""Value and delta against spot, before and after a barrier is passed."""

from typing import NamedTuple

import numpy as np

from stepdown.common.errors import InputError
from stepdown.common.types import Floats
from stepdown.pricing.engines import first_choice
from stepdown.pricing.problem import Problem
from stepdown.pricing.settings import Settings
from stepdown.risk.bumps import spot_bumps
from stepdown.risk.sample import obstacle, value_together
from stepdown.risk.scenario import Scenario, shock, spot_bump

_POINTS, _PATHS = 25, 2**14
_SMALL_BUMP = 0.005
"""Near a barrier the bump shrinks, and the noise in its difference grows."""


class Profile(NamedTuple):
    passed: bool
    performance: Floats
    """Of the deciding underlying."""
    value: Floats
    """A share of face."""
    delta: Floats
    """The change in value, as a share of face, for each 1% that all spots rise."""


def deciding_performance(problem: Problem) -> float:
    contract = problem.position.contract
    if contract.initial is None or problem.position.state.redeemed:
        raise InputError("a note has no value against spot before it is struck or once it redeems")
    each = (
        spot / start for spot, start in zip(problem.market.spots, contract.initial, strict=True)
    )
    return min(each) if contract.sign > 0 else max(each)


def _at(base: Problem, performance: float) -> Problem:
    return shock(base.names, spot=performance / deciding_performance(base) - 1).apply(base)


def _sample(pairs: list[list[Problem]], bumps: list[float], settings: Settings) -> Floats:
    """Each pair's values. One solve of the grid serves them all; a simulation takes a pair."""
    problems = [problem for pair in pairs for problem in pair]
    engine = first_choice(problems[len(problems) // 2], settings)
    if engine != "monte-carlo" and not any(obstacle(each, engine, settings) for each in problems):
        return value_together(problems, engine, settings, _PATHS, nearby=False).rows[:, 0]
    samples = (
        value_together(pair, "monte-carlo", settings, _PATHS * (8 if bump < _SMALL_BUMP else 1))
        for pair, bump in zip(pairs, bumps, strict=True)
    )
    return np.array([sample.rows.mean(axis=1) for sample in samples])


def _profile(base: Problem, passed: bool, performances: Floats, settings: Settings) -> Profile:
    """Without the points that cannot be valued, or that would touch the barrier unasked."""
    contract, kept, pairs, bumps = base.position.contract, [], [], []
    for performance in performances:
        try:
            moved = _at(base, performance)
            bump = min(spot_bumps(moved).values())
            pair = [spot_bump(dict.fromkeys(base.names, s * bump)).apply(moved) for s in (1, -1)]
        except InputError:
            continue
        if passed or not contract.state_barriers or 0 not in moved.position.state.touched:
            kept.append(performance)
            pairs.append(pair)
            bumps.append(bump)
    values = _sample(pairs, bumps, settings) if pairs else np.zeros(0)
    up, down = values.reshape(-1, 2).T / contract.face
    return Profile(passed, np.array(kept), (up + down) / 2, (up - down) / np.array(bumps) / 200)


def profiles(base: Problem, settings: Settings) -> list[Profile]:
    """All spots move together. The barrier is the one that picks the redemption, if any."""
    contract, now = base.position.contract, deciding_performance(base)
    barrier = contract.barriers[0] if contract.state_barriers else None
    marks = [now, 1, *([barrier.level] if barrier else [])]
    spread = np.linspace(max(min(marks) - 0.25, 0.02), max(marks) + 0.25, _POINTS)
    if barrier is None:
        return [_profile(base, False, spread, settings)]
    after = _profile(Scenario(touched=0).apply(base), True, spread, settings)
    if 0 in base.position.state.touched:
        return [after]
    inward = 1 if barrier.below else -1
    near = barrier.level * (1 + inward * np.array([0.003, 0.015, 0.03]))
    inside = np.sort(np.append(near, spread[inward * (spread / barrier.level - 1) > 0.045]))
    before = _profile(base, False, inside, settings)
    return [before, after] if len(before.performance) else [after]
