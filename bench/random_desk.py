"""Seeded random notes on one to three underlyings, many of them at an awkward moment."""

import datetime as dt
import math
from typing import Any

import numpy as np

import stepdown as sd
from stepdown.notes.kinds import build_note
from stepdown.notes.note import contract_of

STRIKE = dt.date(2026, 1, 5)
_CALENDARS = ("XKRX", "XNYS", "XHKG", "XJPX", "weekdays")
_MONEYNESS = (0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.1, 1.2, 1.4)
_MOMENTS = ("new", "new", "live", "live", "live", "on a level", "at the barrier", "last days")

Terms = dict[str, Any]


def _between(rng: np.random.Generator, low: float, high: float) -> float:
    return round(float(rng.uniform(low, high)), 2)


def _autocallable(rng: np.random.Generator) -> Terms:
    sign = -1 if rng.random() < 0.12 else 1
    months, every = int(rng.choice([12, 24, 36, 36])), int(rng.choice([3, 4, 6, 6]))
    first, fall = _between(rng, 0, 0.2), _between(rng, 0.05, 0.2)
    gaps = np.round(np.linspace(first, first + fall, months // every) * 20) / 20
    terms: Terms = {
        "type": "step-down" if sign > 0 else "step-up",
        "tenor": f"{months}m",
        "every": f"{every}m",
        "levels": np.round(1 - sign * gaps, 2).tolist(),
        "coupon": _between(rng, 0.04, 0.2),
        "knock_in": None,
    }
    if rng.random() < 0.82:
        terms["knock_in"] = round(1 - sign * (gaps[-1] + _between(rng, 0, 0.3)), 2)
    if rng.random() < 0.25:
        barrier = round(1 - sign * _between(rng, 0.2, 0.45), 2)
        terms["monthly"] = {"barrier": barrier, "memory": rng.random() < 0.5}
    if rng.random() < 0.2:
        terms["lizard"] = [
            {
                "observation": n,
                "barrier": round(1 - sign * (first + 0.05 * n), 2),
                "payout": 0.04 * n,
            }
            for n in range(1, int(rng.integers(2, 4)))
        ]
    if rng.random() < 0.15:
        terms["floor"] = _between(rng, 0.6, 0.9)
    return terms


def _protected(rng: np.random.Generator) -> Terms:
    rise = {"floor": _between(rng, 0.9, 1.02), "participation": _between(rng, 0.4, 1.3)}
    up, down, rebate = _between(rng, 1.15, 1.4), _between(rng, 0.65, 0.85), _between(rng, 0, 0.06)
    kinds: list[Terms] = [
        {"type": "knock-out", **rise, "barrier": up, "rebate": rebate},
        {"type": "two-way-knock-out", **rise, "upper_barrier": up, "lower_barrier": down}
        | {"down_participation": 0.5, "rebate": rebate},
        {"type": "bull-spread", **rise, "cap": up},
        {"type": "digital-call", "strike": _between(rng, 0.9, 1.1), "payout": 0.12},
        {"type": "partial-protection", **rise, "floor": down} | {"barrier": up, "rebate": rebate},
    ]
    return kinds[rng.integers(len(kinds))] | {"tenor": str(rng.choice(["6m", "12m", "24m"]))}


def _correlation(rng: np.random.Generator, size: int) -> Any:
    style = rng.random()
    if style < 0.16 or size < 3:
        return float(rng.choice([-0.3, 0.95]) if style < 0.12 else rng.uniform(-0.3, 0.9))
    while True:
        a, b, c = np.clip(rng.uniform(-0.1, 0.8) + rng.uniform(-0.2, 0.2, 3), -0.3, 0.95)
        matrix = np.array([[1, a, b], [a, 1, c], [b, c, 1]])
        if np.linalg.eigvalsh(matrix)[0] >= 0.05:
            return matrix


def _smile(level: float, skew: float) -> sd.Smile:
    def vol(moneyness: float, years: float) -> float:
        x = skew * math.log(moneyness) / years**0.4
        return level * math.sqrt(0.55 - 1.25 * x + math.hypot(0.45, 1.35 * x))

    vols = {f"{m}m": tuple(vol(x, m / 12) for x in _MONEYNESS) for m in (3, 6, 12, 24, 36)}
    return sd.Smile(moneyness=_MONEYNESS, vols=dict(vols))


def _market(rng: np.random.Generator, date: dt.date, spots: Terms, style: str) -> sd.Market:
    assets = {}
    for name, spot in spots.items():
        vol = 0.95 if rng.random() < 0.06 else _between(rng, 0.14, 0.5)
        asset: Terms = {"spot": spot, "dividend": _between(rng, 0, 0.04)}
        if style == "smile":
            asset["smile"] = _smile(vol, _between(rng, 0.08, 0.2) / vol)
        elif style == "term":
            asset["vol"] = {"1m": 1.2 * vol, "6m": vol, "2y": _between(rng, 0.9, 1.15) * vol}
        else:
            asset["vol"] = vol
        if style == "dividends":
            days = np.arange(rng.integers(1, 180), 1100, rng.choice([91, 182, 365])).tolist()
            cash = _between(rng, 0.005, 0.02) * spot
            asset["cash_dividends"] = {date + dt.timedelta(days=n): cash for n in days}
        if rng.random() < 0.3:
            asset["quanto"] = {"rate": 0.04, "fx_vol": 0.1, "fx_correlation": -0.35}
        assets[name] = sd.Asset(**asset)
    rates: Terms = {"rate": _between(rng, 0, 0.05)}
    if style != "flat" and rng.random() < 0.6:
        rates = {"curve": {"rates": {"3m": 0.025, "1y": _between(rng, 0.02, 0.04), "3y": 0.035}}}
    correlation = _correlation(rng, len(spots))
    return sd.Market(
        date=date, credit_spread=0.005, correlation=correlation, assets=assets, **rates
    )


def _moment(rng: np.random.Generator, note: sd.Note) -> tuple[dt.date, list[float]]:
    """A date, and performances on it."""
    contract, moment = contract_of(note), rng.choice(_MOMENTS)
    size, life = len(contract.underlyings), (contract.maturity - STRIKE).days
    if moment == "new":
        return STRIKE, [1.0] * size
    date = STRIKE + dt.timedelta(days=int(rng.integers(1, life - 1)))
    spots = np.exp(-contract.sign * rng.uniform(-0.1, 0.35, size))
    if moment == "last days":
        date = contract.maturity - dt.timedelta(days=int(rng.integers(1, 30)))
    calls = [event for event in contract.events if event.call_levels]
    near = rng.random(size) < 0.4
    near[rng.integers(size)] = True
    if moment == "on a level" and calls:
        event = calls[rng.integers(len(calls))]
        date, level = (
            event.date - dt.timedelta(days=int(rng.choice([1, 1, 4]))),
            event.call_levels[0][0],
        )
        spots = level * np.exp(np.where(near, 0, contract.sign * rng.uniform(0, 0.2, size)))
    for barrier in contract.barriers[: contract.state_barriers]:
        inward = 1 if barrier.below else -1
        edge = barrier.level * np.exp(inward * rng.uniform(0.001, 0.03, size))
        is_close = near & (moment in ("at the barrier", "last days")) & (rng.random() < 0.8)
        spots = np.where(is_close | (inward * (spots - edge) < 0), edge, spots)
    return date, spots.tolist()


def random_desk_note(seed: int) -> tuple[sd.Note, sd.Market, str]:
    """With its market's style: flat, term, dividends or smile."""
    rng = np.random.default_rng([15, seed])
    names = "ABC"[: rng.choice([1, 2, 2, 3, 3, 3])]
    style = str(rng.choice(["flat"] * 4 + ["smile"] * 4 + ["term", "dividends"]))
    terms = _autocallable(rng) if rng.random() < 0.85 else _protected(rng)
    two_sided = style == "dividends" and "lower_barrier" in terms
    terms |= {
        "face": 100,
        "strike_date": STRIKE,
        "underlyings": dict.fromkeys(names, 100),
        "calendar": rng.choice(_CALENDARS, len(names)).tolist(),
        "payment_lag": int(rng.choice([0, 2])),
        "monitoring": "continuous" if rng.random() < 0.15 and not two_sided else "close",
    }
    date, performances = _moment(rng, note := build_note(terms))
    if date > STRIKE:
        knocked = bool(terms.get("knock_in")) and rng.random() < 0.12
        status = {"knocked_in": knocked} if terms.get("knock_in") else {}
        sides = ("_above", "_below") if "lower_barrier" in terms else ("",) * ("rebate" in terms)
        status |= {f"knocked_out{side}": False for side in sides}
        terms |= status | {"unpaid_coupons": 0} if "monthly" in terms else status
        if "lizard" in terms:
            terms["lizard_breached"] = [knocked] * len(terms["lizard"])
        if terms.get("monthly", {}).get("memory"):
            terms["missed_coupons"] = int(rng.integers(min((date - STRIKE).days // 33, 6) + 1))
        note = build_note(terms)
    spots = {name: 100 * x for name, x in zip(names, performances, strict=True)}
    return note, _market(rng, date, spots, style), style
