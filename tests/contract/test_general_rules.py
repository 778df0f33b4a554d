"""Rules that a contract can hold and no note type yet writes: several tiers on a date, calls that a
barrier cancels, and barriers with windows. Every reader of a contract is held to plain NumPy."""

import datetime as dt
import itertools
from dataclasses import replace
from decimal import Decimal
from functools import cache

import numpy as np
import pandas as pd
import pytest

import stepdown as sd
from helpers import STRIKE, assert_agree, market_with
from stepdown.contract.contract import CallTier, CouponTier, Piece
from stepdown.notes.note import contract_of

SEEDS = range(12)


class Tiered(sd.StepDown):
    """Its name is the seed of its rules."""

    def _barrier_flags(self, contract, today):
        return [("knocked_in", None)] * 2

    def _compile(self):
        contract, rng = super()._compile(), np.random.default_rng(int(self.name))
        days, sign = [event.date for event in contract.events], contract.sign

        def level(low, high):
            return round(1 - sign * rng.uniform(low, high), 2)

        def amount(low, high):
            return Decimal(f"{rng.uniform(low, high):.3f}")

        first, last = sorted(rng.choice(len(days) + 1, 2, replace=False))
        knock_in = contract.barriers[0]._replace(after=[STRIKE, *days][first], until=days[last - 1])
        other = knock_in._replace(
            name="other",
            level=level(0.05, 0.2),
            after=[STRIKE, days[0]][rng.integers(2)],
            until=days[rng.integers(1, 3)],
        )
        events = []
        for index, event in enumerate(contract.events):
            coupons = [
                CouponTier(None, amount(0, 0.01)),
                CouponTier(level(0, 0.15), amount(0.01, 0.03), rng.random() < 0.6),
            ]
            calls = [CallTier(level(-0.2, -0.1), amount(1.15, 1.3)), *event.calls]
            calls += [CallTier(level(0.05, 0.1), amount(1, 1.05), int(rng.integers(2)))] * (
                index > 0
            )
            kept = [call for call in calls if rng.random() < 0.7]
            events.append(event._replace(coupons=tuple(coupons), calls=tuple(kept)))
        upside = Piece(level(-0.05, 0), Decimal(1 - sign), Decimal(sign), False)
        return replace(
            contract,
            events=tuple(events),
            barriers=(knock_in, other),
            redemption=tuple((*pieces, upside) for pieces in contract.redemption),
        )


def tiered(seed):
    rising = seed % 4 == 3
    return Tiered(
        name=str(seed), type="step-up" if rising else "step-down", face=100, strike_date=STRIKE,
        underlyings=dict.fromkeys("AB"[: 1 + (seed % 3 == 0)], 100), tenor="8m", every="2m",
        levels="100-100-100-105" if rising else "100-100-100-95", coupon=0.1,
        knock_in=1.15 if rising else 0.85,
    )  # fmt: skip


@cache
def by_the_rules(seed, paths=60_000):
    """The days, some paths, and each path's cash: undiscounted, and today's."""
    contract, rng = contract_of(tiered(seed)), np.random.default_rng(seed)
    days, size = pd.bdate_range(STRIKE, contract.maturity).date, len(contract.underlyings)
    root = np.linalg.cholesky(0.5 + 0.5 * np.eye(size))
    logs, kept = np.zeros((size, paths)), [np.full((size, 40), 100.0)]
    alive, touched = np.ones(paths, bool), np.zeros((2, paths), bool)
    owed, total, today = np.zeros((3, paths))
    for before, day in itertools.pairwise(days):
        years = (day - before).days / 365
        logs += (0.02 - 0.25**2 / 2) * years + 0.25 * years**0.5 * root @ rng.standard_normal(
            logs.shape
        )
        kept.append(100 * np.exp(logs[:, :40]))
        score = contract.sign * np.exp(contract.sign * (contract.sign * logs).min(axis=0))
        for hit, barrier in zip(touched, contract.barriers, strict=True):
            hit |= (barrier.after < day <= barrier.until) & (score < contract.sign * barrier.level)
        for event in (event for event in contract.events if event.date == day):
            cash, live = np.zeros(paths), alive.copy()
            for level, amount, memory in event.coupons:
                met = np.full(paths, True) if level is None else score >= contract.sign * level
                cash += met * (float(amount) + memory * owed)
                owed = np.where(met, 0, owed + float(amount)) if memory else owed
            for level, amount, unless, _ in event.calls:
                met = (
                    alive & (score >= contract.sign * level) & (unless is None or ~touched[unless])
                )
                cash, alive = cash + met * float(amount), alive & ~met
            for state, pieces in enumerate(contract.redemption if day == days[-1] else ()):
                repaid = np.zeros(paths)
                for index, (level, constant, slope, _) in enumerate(pieces):
                    own = float(constant) + float(slope) * abs(score)
                    repaid = np.where((index == 0) | (score >= contract.sign * level), own, repaid)
                cash += alive * (touched[0] == state) * repaid
            total += 100 * live * cash
            today += 100 * live * cash * np.exp(-0.03 * (day - STRIKE).days / 365)
    return pd.DatetimeIndex(days), np.array(kept), total, today


@pytest.mark.parametrize("seed", SEEDS)
def test_every_engine(seed):
    note, market, cash = tiered(seed), market_with(100, 100), by_the_rules(seed)[3]
    grid = sd.price(note, market, engine="grid")
    assert_agree(grid, cash.mean(), cash.std() / len(cash) ** 0.5)
    others = [{"scheme": "fast"}, {"scheme": "daily", "tolerance": 3e-4}]
    for options in others + [{"engine": "tree"}] * (len(note.underlyings) == 1):
        other = sd.price(note, market, **options)
        assert_agree(other, grid.price, grid.error)
        assert other.redemption_probabilities == pytest.approx(
            grid.redemption_probabilities, abs=0.01
        )
        assert other.knock_in_probability == pytest.approx(grid.knock_in_probability, abs=0.01)


@pytest.mark.parametrize("seed", SEEDS)
def test_replay_and_back_test_settle_each_path_alike(seed):
    note, (days, closes, total, _) = tiered(seed), by_the_rules(seed)
    for path in range(12):
        history = {
            name: pd.Series(closes[:, i, path], days) for i, name in enumerate(note.underlyings)
        }
        assert sum(cash for _, cash in sd.replay(note, history).payments) == pytest.approx(
            total[path]
        )
        tested = sd.backtest(note, history, end=STRIKE).notes.total_return.iloc[0]
        assert 100 + 100 * tested == pytest.approx(total[path])


@pytest.mark.parametrize("seed", [1, 2, 7])
def test_outcomes_explanations_hedges_and_live_notes(seed):
    note, market, (days, closes, total, _) = tiered(seed), market_with(), by_the_rules(seed)
    returns = sd.simulate_outcomes(note, market, 0.02).notes.total_return
    assert 100 + 100 * returns.mean() == pytest.approx(total.mean(), abs=500 * returns.sem())
    flows = sd.explain(note, market, engine="grid")
    assert flows.value.sum() == pytest.approx(flows.attrs["price"], abs=2e-3)
    summary = sd.simulate_hedge(note, market, paths=500).summary
    assert abs(summary["profit"]) < 4 * summary["error"]
    history, day = {"A": pd.Series(closes[:, 0, 0], days)}, STRIKE + dt.timedelta(days=49)
    later = market_with(history["A"][str(day)], date=day)
    grid = sd.price(note, later, history=history, engine="grid")
    assert_agree(sd.price(note, later, history=history, scheme="fast"), grid.price, grid.error)
