"""Seeded random notes and markets that mix every feature."""

import datetime as dt

import numpy as np

import stepdown as sd
from helpers import STRIKE
from stepdown.notes.kinds import build_note
from stepdown.notes.note import contract_of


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


def _held_terms(rng):
    def between(low, high):
        return round(float(rng.uniform(low, high)), 2)

    rise = {
        "floor": between(0.9, 1.03),
        "strike": between(0.95, 1.05),
        "participation": between(0.3, 1.5),
    }
    up, down, rebate = between(1.15, 1.4), between(0.65, 0.85), between(0, 0.08)
    option = str(rng.choice(["call", "put", "digital-call", "digital-put"]))
    bought = {"option": option, "strike": between(0.7, 1.3)}
    bought |= {"payout": 0.2} if "digital" in option else {"participation": between(0.5, 1.5)}
    direction, effect = rng.choice(["up", "down"]), rng.choice(["in", "out"])
    barrier = {
        "barrier": up if direction == "up" else down,
        "barrier_type": f"{direction}-and-{effect}",
        "rebate": rebate,
    }
    calls = {"every": "3m", "level": between(0.85, 1), "coupon": 0.12}
    return {
        "knock-out": {**rise, "barrier": up, "rebate": rebate},
        "two-way-knock-out": {
            **rise, "upper_barrier": up, "lower_barrier": down, "down_participation": 0.5,
            "rebate": rebate, "double_rebate": 0.1,
        },
        "bull-spread": {**rise, "cap": up},
        "digital-call": {"strike": rise["strike"], "payout": 0.15},
        "digital-put": {"strike": rise["strike"], "payout": 0.15, "floor": 0.95},
        "partial-protection": {**rise, "floor": down, "barrier": up, "rebate": rebate},
        "reverse-convertible": {"every": "3m", "coupon": 0.1, "strike": 0.95, "knock_in": down},
        "bond-option": bought | barrier,
        "warrant": bought | barrier if rng.random() < 0.7 else bought,
        "callable": {**calls, "protection": down},
        "hi-five": {**calls, "knock_in": down},
        "ars": {"floor": 0.98, "participation": 0.9},
        "asian": {**rise, "every": "1m", "cap": up},
        "cliquet": {**rise, "every": "1m", "local_floor": -0.03, "local_cap": 0.04},
    }  # fmt: skip


OTHER_TYPES = list(_held_terms(np.random.default_rng(0)))


def random_other(kind, seed, most_assets=2):
    rng = np.random.default_rng([seed, OTHER_TYPES.index(kind)])
    names = list("ABCD"[: 1 if kind == "ars" else rng.integers(1, most_assets + 1)])
    terms = {
        "type": kind,
        "face": 100,
        "strike_date": STRIKE,
        "underlyings": dict.fromkeys(names, 100) if rng.random() < 0.8 else names,
        "calendar": [str(rng.choice(["weekdays", "XKRX"])) for _ in names],
        "tenor": str(rng.choice(["6m", "9m"])),
        "payment_lag": rng.choice([0, 3]),
        "monitoring": str(rng.choice(["close", "continuous"])),
        **_held_terms(rng)[kind],
    }
    date = STRIKE - dt.timedelta(days=40 * isinstance(terms["underlyings"], list))
    return build_note(terms), random_market(rng, names, date, rng.uniform(92, 108, len(names)))


def with_term_structures(market, seed, cash=True):
    rng = np.random.default_rng(seed)
    assets = {}
    for name, asset in market.assets.items():
        vols = {"1m": asset.vol * 1.15, "5m": asset.vol, "2y": asset.vol * rng.uniform(0.9, 1.2)}
        days = [market.date + dt.timedelta(days=int(n)) for n in rng.choice(200, 2, replace=False)]
        assets[name] = asset.replace(vol=vols, cash_dividends=dict.fromkeys(days, 2.5 * cash))
    curve = {
        "rates": {"1m": 0.01, "6m": rng.uniform(0.02, 0.06), "2y": 0.04},
        "interpolation": str(rng.choice(["log-linear", "cubic-spline"])),
    }
    return market.replace(rate=None, curve=curve, assets=assets)


def lattice_engines(note, market):
    """The options of each engine besides simulation that docs/pricing.md says can price this."""
    assets = [market.assets[name] for name in note.underlyings]
    contract, alone = contract_of(note), len(assets) == 1
    flags = ("knocked_in", "knocked_out")
    watched = [
        b
        for b in contract.barriers
        if b.continuous and not any(getattr(note, f, None) for f in flags)
    ]
    cash = any(
        x and market.date < day <= contract.maturity
        for a in assets
        for day, x in a.cash_dividends.items()
    )
    correlation = (
        0
        if alone or len(assets) > 2
        else np.array(market.correlation).flat[-2 % np.size(market.correlation)]
    )
    if (
        len(assets) > 2
        or abs(correlation) > 0.95
        or len(contract.fixing_dates[0]) > 1
        or (watched and cash)
    ):
        return []
    able = [
        {"engine": "grid"},
        {"scheme": "crank-nicolson"},
        *[{"scheme": "implicit"}, {"scheme": "explicit"}] * alone,
    ]
    return able + [{"engine": "tree"}] * (
        alone and len(watched) < 2 and not isinstance(assets[0].vol, dict)
    )


def with_short_rate(market, seed):
    """The rate leans on the first asset, which keeps the joint correlation possible."""
    rng = np.random.default_rng(seed)
    first = (np.ones((len(market.assets),) * 2) * np.array(market.correlation))[0]
    first[0] = 1
    lean = rng.choice([-0.8, 0.5, 1])
    cir = {
        "kappa": rng.uniform(0.1, 2),
        "theta": 0.08,
        "sigma": rng.choice([0.1, 0.5]),
        "correlation": dict(zip(market.assets, lean * first, strict=True)),
    }
    return market.replace(rate=0.05, cir=cir)
