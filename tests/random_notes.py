"""Seeded random notes and markets that mix every feature."""

import datetime as dt

import numpy as np

import stepdown as sd
from helpers import STRIKE


def random_correlation(rng, size):
    style = rng.integers(5)
    if style == 0:
        return -rng.choice([0.5, 0.95, 1]) / max(size - 1, 1)
    if style == 1:
        return float(rng.choice([0, 0.9, 1]))
    vectors = rng.normal(size=(size, rng.integers(1, size + 2))) + rng.choice([0, 1])
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    return vectors @ vectors.T


def random_market(rng, names, date, spots):
    assets = {
        name: {"spot": spot, "vol": rng.uniform(0.12, 0.6), "dividend": rng.uniform(0, 0.04)}
        for name, spot in zip(names, spots, strict=True)
    }
    if rng.random() < 0.3:
        assets["A"]["quanto"] = {"rate": 0.05, "fx_vol": 0.12, "fx_correlation": -0.4}
    return sd.Market(
        date=date,
        rate=rng.uniform(-0.01, 0.06),
        credit_spread=rng.choice([0, 0.01]),
        assets=assets,
        correlation=random_correlation(rng, len(names)),
    )


def random_step_down(seed, most_assets=4, calendars=("weekdays", "XKRX", "XNYS"), plain=False):
    """`plain` leaves out averaging and continuous monitoring."""
    rng = np.random.default_rng(seed)
    names = list("ABCDEFGHIJ"[: rng.integers(1, most_assets + 1)])
    sign = rng.choice([1, 1, 1, -1])

    def level(distance):
        return round(float(1 - sign * distance), 2)

    count, every = rng.integers(1, 5), rng.choice([2, 3, 4])
    terms = {
        "type": "step-down" if sign > 0 else "step-up",
        "face": 100,
        "strike_date": STRIKE,
        "underlyings": dict.fromkeys(names, 100),
        "calendar": [str(rng.choice(calendars)) for _ in names],
        "tenor": f"{count * every}m",
        "every": f"{every}m",
        "levels": [level(d) for d in np.sort(rng.uniform(-0.05, 0.2, count))],
        "coupon": round(rng.uniform(0.04, 0.3), 3),
        "payment_lag": rng.choice([0, 3]),
        "knock_in": level(rng.uniform(0.15, 0.4)) if rng.random() < 0.85 else None,
    }
    if terms["knock_in"] and rng.random() < 0.3:
        terms["dummy"] = 0.02
    if rng.random() < 0.3:
        terms["monthly"] = {"barrier": level(rng.uniform(0, 0.3)), "memory": rng.random() < 0.5}
    if rng.random() < 0.35:
        terms["lizard"] = [
            {"observation": n + 1, "barrier": level(0.1 + 0.04 * n), "payout": 0.05 * (n + 1)}
            for n in range(min(count, 2))
        ]
    terms |= [{}, {}, {"floor": 0.7}, {"fixed_redemption": 0.6}][rng.integers(4)]
    if not plain:
        terms["final_average"] = rng.choice([1, 1, 3, 10])
        terms["monitoring"] = str(rng.choice(["close", "close", "continuous"]))

    date, spots = STRIKE, rng.uniform(95, 105, len(names))
    stage = rng.integers(4)
    if stage == 0:
        date = STRIKE - dt.timedelta(days=int(rng.integers(1, 60)))
        terms["underlyings"] = names
    elif stage > 1:
        date = STRIKE + dt.timedelta(days=int(rng.integers(1, 30 * count * every - 20)))
        spots = 100 - sign * rng.uniform(-5, 14, len(names))
        if terms["knock_in"]:
            terms["knocked_in"] = rng.random() < 0.2
            if stage == 3:
                spots[0] = round(100 * terms["knock_in"])
        if not terms.get("knocked_in"):
            terms["lizard_breached"] = False
        elif "lizard" in terms:
            terms["lizard_breached"] = [True] * len(terms["lizard"])
        terms["unpaid_coupons"] = 0
        memory = terms.get("monthly", {}).get("memory")
        terms["missed_coupons"] = int(bool(memory) and (date - STRIKE).days > 35)
    return sd.StepDown(**terms), random_market(rng, names, date, spots)
