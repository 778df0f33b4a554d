"""Hedging a note over real history, or over simulated paths."""

import datetime as dt
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from stepdown.calibration.calibrate import calibrate
from stepdown.common import values
from stepdown.common.checks import check_whole
from stepdown.common.errors import InputError, naming
from stepdown.common.periods import DAYS_A_YEAR
from stepdown.common.types import Floats, Progress
from stepdown.contract.position import Position
from stepdown.files.series import Histories, gather
from stepdown.hedging.desk import Rules
from stepdown.hedging.ledger import PARTS, Day, Policy, Totals, run_hedge
from stepdown.hedging.marks import LONGEST_INTERVAL, MovingMarks, Notes, steady_marks
from stepdown.hedging.results import Hedge
from stepdown.hedging.strategies import DeltaHedge, Strategy
from stepdown.investor.revalue import checked_calibration
from stepdown.market.market import Market, assets_of
from stepdown.notes.note import Note, contract_of
from stepdown.notes.reconcile import past_of
from stepdown.notes.restrike import without_status
from stepdown.pricing.model import Model
from stepdown.pricing.trade import position_of
from stepdown.pricing.underlying import require_gbm

Vols = float | str | Mapping[str, float | str]
_EARLIER_DAYS = 250
_PATHS_AT_ONCE = 5000


def _policy(
    strategy: Strategy | None, every: int, cost: float | str, financing: float | str | None
) -> Policy:
    check_whole("every", every, 1, LONGEST_INTERVAL)
    if strategy is not None and (not callable(strategy) or isinstance(strategy, type)):
        raise InputError("strategy: expected a callable such as stepdown.ShortfallHedge()")
    with naming("cost"):
        rate = values.Fraction(0, 0.2, 0.05)(cost)
    with naming("financing"):
        return Policy(
            strategy or DeltaHedge(),
            every,
            rate,
            None if financing is None else values.RATE(financing),
        )


def _with_vols(option: str, market: Market, names: tuple[str, ...], vols: Vols | None) -> Market:
    if vols is None:
        return market
    with naming(option):
        given = values.by_name(
            values.VOL, vols if isinstance(vols, Mapping) else dict.fromkeys(names, vols), 10
        )
        if not given.keys() <= set(names):
            raise InputError(f"give one number, or figures for any of {', '.join(names)}")
    changed = {
        name: market.assets[name].replace(vol=values.VOL.write(vol)) for name, vol in given.items()
    }
    return market.replace(assets=market.assets | changed)


def _start(note: Note, market: Market, histories: Any = None) -> Position:
    position = position_of(note, market, histories)
    contract = position.contract
    if position.state.redeemed or market.date < contract.strike_date:
        raise InputError(f"a hedge starts while the note is live, and on {market.date} it is not")
    require_gbm(market, contract.underlyings, "a hedge")
    if any(asset.quanto for asset in assets_of(market, contract.underlyings)):
        raise InputError(
            "quanto: a hedge in foreign shares needs the exchange rate's path; remove it"
        )
    if any(barrier.continuous for barrier in contract.barriers):
        raise InputError('monitoring: a hedge is run on closes, so it needs monitoring = "close"')
    return position


def _steady(
    position: Position, market: Market, hedge_vol: Vols | None, dates: Sequence[dt.date]
) -> Day:
    hedged = _with_vols("hedge_vol", market, position.contract.underlyings, hedge_vol)
    kept = [day for day in dates if day < position.contract.maturity]
    marks = steady_marks(Model(position, market), kept)
    return Day(
        hedged, marks, marks if hedged is market else steady_marks(Model(position, hedged), kept)
    )


def _result(
    position: Position,
    first: Day,
    spots: Floats,
    totals: list[Totals],
    rows: list[dict[str, object]],
    formula: bool,
) -> Hedge:
    import pandas as pd

    notes = Notes(spots[None], np.zeros(1, np.uint32), np.array([float(position.state.owed)]))
    margin = float(
        first.marks(position.today, notes)[0, 0] - first.hedge_marks(position.today, notes)[0, 0]
    )
    paths = pd.DataFrame({part: np.concatenate([t.parts[part] for t in totals]) for part in PARTS})
    paths.insert(0, "profit", paths.sum(axis=1))
    paths["gamma_profit"] = paths.profit - paths.costs - margin
    if formula:
        paths["gamma_profit_by_formula"] = np.concatenate([t.formula for t in totals])
    paths["peak_leverage"] = np.concatenate([t.peak_leverage for t in totals])
    ledger = pd.DataFrame(rows)
    ledger = ledger.set_index(pd.DatetimeIndex(ledger.pop("date"), name="date"))
    ledger["total"] = ledger[list(PARTS)].sum(axis=1)
    ledger["cumulative"] = ledger.total.cumsum()
    return Hedge(ledger=ledger, paths=paths, face=position.contract.face, initial_margin=margin)


def hedge(
    note: Note,
    history: Histories,
    *,
    market: Market | None = None,
    strategy: Strategy | None = None,
    every: int = 1,
    cost: float | str = 0.0,
    financing: float | str | None = None,
    hedge_vol: Vols | None = None,
    end: dt.date | str | None = None,
    progress: Progress | None = None,
    **calibration: Any,
) -> Hedge:
    """Replay the issuer's hedge of a note on one or two underlyings over their closes.

    Args:
        market: Start on its date and keep its figures. Without it, start on the strike date and
            recalibrate every day.
        strategy: By default the Black-Scholes delta.
        every: Trading days between rebalancings.
        cost: A share of the value traded.
        financing: The rate on cash; by default the market's.
        hedge_vol: For deltas, in place of the marking volatility: one figure, or some by name.
        end: The last day; by default the redemption, or the history's end.
        calibration: Options of `calibrate`, such as `rate`, `dividends` and `window`.
    """
    policy, names = _policy(strategy, every, cost, financing), contract_of(note).underlyings
    closes, options = gather(history, names), checked_calibration(calibration)
    if market is not None and options:
        raise InputError(f"{next(iter(options))}: the market takes the place of calibration")
    opening = market or calibrate(closes, date=note.strike_date, **options).market
    position = _start(without_status(note), opening, closes)
    contract = position.contract
    last = min(
        contract.maturity,
        *(each.date(-1) for each in closes.values()),
        dt.date.max if end is None else values.date(end),
    )
    if last <= opening.date:
        raise InputError(f"the history has no day to hedge after {opening.date}")
    past_of(without_status(note), contract, closes, last)  # refuses gaps that could hide a touch
    days = np.unique(
        np.concatenate(
            [each.days for each in closes.values()] + [np.array([opening.date], "datetime64[D]")]
        )
    )
    days = days[
        (days >= max(each.days[0] for each in closes.values())) & (days <= np.datetime64(last))
    ]
    dates: list[dt.date] = days[days >= np.datetime64(opening.date)].tolist()
    spots = np.stack(
        [each.values[each.days.searchsorted(days, side="right") - 1] for each in closes.values()],
        axis=1,
    )
    spots[-len(dates)] = [opening.assets[name].spot for name in names]
    kept = [day for day in dates if day < contract.maturity]
    marking, hedging = (MovingMarks(position, kept, every) for _ in range(2))
    known = (
        {} if market is None else dict.fromkeys(dates, _steady(position, market, hedge_vol, dates))
    )

    def day_of(date: dt.date) -> Day:
        if progress:
            progress(dates.index(date) + 1, len(dates))
        if date in known:
            return known[date]
        marked = calibrate(closes, date=date, **options).market
        hedged, marks = _with_vols("hedge_vol", marked, names, hedge_vol), marking.on(marked)
        return Day(hedged, marks, marks if hedged is marked else hedging.on(hedged))

    first = known[dates[0]] = day_of(dates[0])
    rows: list[dict[str, object]] = []
    totals = run_hedge(Rules(position), dates, spots[None], day_of, policy, record=rows)
    return _result(position, first, spots[-len(dates)], [totals], rows, formula=False)


def _paths(
    model: Model, dates: Sequence[dt.date], drift: float | None
) -> Callable[[np.random.Generator, int], Floats]:
    """[path, day, underlying], with a year of earlier days for strategies that look back."""
    days = np.array([(day - model.market.date).days for day in dates])
    variances, vectors = np.linalg.eigh(model.correlation)
    root = vectors * np.sqrt(np.maximum(variances, 0))
    mean, escrow = (
        np.stack([getattr(p, field)[days] for p in model.paths], axis=1)
        for field in ("mean", "escrow")
    )
    variance = (
        np.stack([np.cumsum(p.vol**2)[days] - p.vol[0] ** 2 for p in model.paths], axis=1)
        / DAYS_A_YEAR
    )
    if drift is not None:
        mean = mean[0] + drift * days[:, None] / DAYS_A_YEAR - variance / 2
    earlier = np.tile([path.vol[1] / np.sqrt(250) for path in model.paths], (_EARLIER_DAYS, 1))
    deviation = np.vstack([earlier[:1], earlier, np.sqrt(np.diff(variance, axis=0))])
    mean, escrow = (np.vstack([np.tile(x[0], (_EARLIER_DAYS, 1)), x]) for x in (mean, escrow))
    is_open = model.position.contract.calendars.open_days(dates[0], dates[-1])[days]
    latest = np.maximum.accumulate(np.where(is_open, np.arange(len(days))[:, None], 0), axis=0)
    shown = np.vstack(
        [np.tile(np.arange(_EARLIER_DAYS)[:, None], len(root)), latest + _EARLIER_DAYS]
    )

    def draw(generator: np.random.Generator, count: int) -> Floats:
        noise = np.cumsum(
            generator.standard_normal((count, *deviation.shape)) @ root.T * deviation, axis=1
        )
        performance = np.exp(mean + noise - noise[:, _EARLIER_DAYS, None]) + escrow
        return np.asarray(
            np.take_along_axis(performance, shown[None], axis=1) * model.position.contract.initial
        )

    return draw


def _covariance(model: Model) -> Floats:
    x, y = (model.paths[i].vol[1] for i in (0, -1))
    return np.array([x * x, y * y, x * y * model.correlation[0, -1]])


def simulate_hedge(
    note: Note,
    market: Market,
    *,
    strategy: Strategy | None = None,
    every: int = 1,
    cost: float | str = 0.0,
    financing: float | str | None = None,
    hedge_vol: Vols | None = None,
    true_vol: Vols | None = None,
    drift: float | str | None = None,
    paths: int = 10_000,
    seed: int = 1,
    progress: Progress | None = None,
) -> Hedge:
    """The distribution of the issuer's profit over simulated paths, from one solved surface.

    Args:
        market: Its volatilities mark the note.
        true_vol: What the paths realise; by default the market's.
        drift: Each price's expected yearly growth; by default the risk-neutral one.

    The other arguments are those of `hedge`.
    """
    policy, position = _policy(strategy, every, cost, financing), _start(note, market)
    check_whole("paths", paths, 2, 1_000_000)
    check_whole("seed", seed, 0, 2**64 - 1)
    contract = position.contract
    trading = contract.calendars.open_days(market.date, contract.maturity).any(axis=1)
    dates = [
        market.date + dt.timedelta(days=int(n)) for n in np.union1d([0], np.flatnonzero(trading))
    ]
    real = _with_vols("true_vol", market, contract.underlyings, true_vol)
    with naming("drift"):
        growth = None if drift is None else values.RATE(drift)
    day = _steady(position, market, hedge_vol, dates)
    truth, hedged = (
        Model(position, each, extra_days=range((contract.maturity - market.date).days))
        for each in (real, day.market)
    )
    flat = not any(
        isinstance(asset.vol, dict) for model in (truth, hedged) for asset in model.assets
    )
    excess = _covariance(truth) - _covariance(hedged) if flat else None
    draw, generator, rules = (
        _paths(truth, dates, growth),
        np.random.default_rng(seed),
        Rules(position),
    )
    rows: list[dict[str, object]] = []
    totals = []
    for done in range(0, paths, _PATHS_AT_ONCE):
        spots = draw(generator, min(_PATHS_AT_ONCE, paths - done))
        totals.append(
            run_hedge(
                rules,
                dates,
                spots,
                lambda _: day,
                policy,
                excess_variance=excess,
                record=None if done else rows,
            )
        )
        if progress:
            progress(done + len(spots), paths)
    return _result(
        position, day, np.array([asset.spot for asset in truth.assets]), totals, rows, formula=flat
    )
