"""Where a note's value comes from."""

from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal
from typing import TYPE_CHECKING, Any, NamedTuple

from stepdown.common.values import exact
from stepdown.contract.contract import Contract, Event, Piece, Redemption
from stepdown.contract.redemption import ONE, ZERO
from stepdown.files.series import Histories
from stepdown.market.market import Market
from stepdown.notes.note import Note
from stepdown.pricing.model import Model, discounts
from stepdown.pricing.position import Position
from stepdown.pricing.price import EngineName, model_of, value
from stepdown.pricing.settings import Settings
from stepdown.risk.scenarios import revalue

if TYPE_CHECKING:
    import pandas as pd

_NOTHING: Redemption = (Piece(0, ZERO, ZERO, False),)


class _Part(NamedTuple):
    """The contract with one event paying only this."""

    coupon: Decimal = ZERO
    call: Decimal = ZERO
    lizard: Decimal = ZERO
    redemption: tuple[Redemption, ...] | None = None
    memory: bool = False
    """If so, `coupon` is every event's, since earlier ones may be caught up here."""


class _Flow(NamedTuple):
    event: int
    name: str
    cash: _Part
    unit: _Part | None
    """Pays 1 in the same cases; None if that is `cash` over its amount."""


def _only(contract: Contract, state: int, piece: int, unit: bool) -> tuple[Redemption, ...]:
    def kept(p: Piece, chosen: bool) -> Piece:
        return p if chosen and not unit else p._replace(constant=Decimal(chosen), slope=ZERO)

    return tuple(
        tuple(kept(p, (s, i) == (state, piece)) for i, p in enumerate(pieces))
        for s, pieces in enumerate(contract.redemption)
    )


def _maturity_flows(position: Position, last: int) -> Iterator[_Flow]:
    contract = position.contract
    known = sum(1 << b for b in position.state.touched if b < contract.state_barriers)
    for state, pieces in enumerate(contract.redemption):
        for index, piece in enumerate(pieces if state & known == known else ()):
            words = ["loss" if piece.loss else "redemption"]
            if len(pieces) > 1:
                edge = ("below", "above")[(index > 0) == (contract.sign > 0)]
                words[0] += f" {edge} {pieces[max(index, 1)].level * 100:.6g}%"
            words += [
                ("" if state >> b & 1 else "no ") + contract.barriers[b].name
                for b in range(contract.state_barriers)
            ]
            cash, unit = (_Part(redemption=_only(contract, state, index, u)) for u in (False, True))
            yield _Flow(last, ", ".join(words), cash, unit)


def _final_split(position: Position, last: int, event: Event) -> Iterator[_Flow]:
    """Lim and Choi's: a bond less a put and a digital call, struck at the last level, and the
    down-and-out trapezoid that a knock-in removes."""
    assert event.call is not None
    states = position.contract.redemption
    knocked = states[-1]
    at_level = knocked[-1].constant + knocked[-1].slope * exact(event.call.level)
    bond = _Part(call=at_level, redemption=(knocked,) * len(states))
    certain = _Part(call=ONE, redemption=((Piece(0, ONE, ZERO, False),),) * len(states))
    yield _Flow(last, "bond less put", bond, certain)
    yield _Flow(last, "digital call", _Part(call=event.call.amount - at_level), _Part(call=ONE))
    if len(states) > 1:
        safe = states[0][0].constant
        gap = tuple(p._replace(constant=safe - p.constant, slope=-p.slope) for p in knocked)
        unit = _Part(redemption=((Piece(0, ONE, ZERO, False),), _NOTHING))
        yield _Flow(last, "down-and-out", _Part(redemption=(gap, _NOTHING)), unit)


def _flows(position: Position, split: bool) -> Iterator[_Flow]:
    events = position.events
    for index, event in enumerate(events):
        final = index == len(events) - 1
        if event.coupon:
            cash = _Part(coupon=event.coupon.amount, memory=position.contract.memory)
            yield _Flow(index, "coupon", cash, _Part(coupon=ONE) if cash.memory else None)
        if event.lizard:
            yield _Flow(index, "lizard", _Part(lizard=event.lizard.amount), None)
        if event.call and final and split:
            yield from _final_split(position, index, event)
            continue
        if event.call:
            yield _Flow(index, "call", _Part(call=event.call.amount), None)
        if final:
            yield from _maturity_flows(position, index)


def _model(base: Model, event: int, part: _Part) -> Model:
    position, contract = base.position, base.position.contract
    events = tuple(
        e._replace(
            coupon=e.coupon and e.coupon._replace(amount=part.coupon),
            call=e.call and e.call._replace(amount=part.call),
            lizard=e.lizard and e.lizard._replace(amount=part.lizard),
        )
        for e in contract.events
    )
    redemption = part.redemption or (_NOTHING,) * len(contract.redemption)
    contract = replace(contract, events=events, redemption=redemption, memory=part.memory)
    state = replace(position.state, payments=(), owed=position.state.owed * part.memory)
    return Model(replace(position, contract=contract, state=state), base.market, only_event=event)


def explain(
    note: Note,
    market: Market,
    *,
    split: bool = False,
    history: "Histories | None" = None,
    tolerance: float = 1e-4,
    engine: EngineName = "auto",
    seed: int = 1,
    threads: int | None = None,
) -> "pd.DataFrame":
    """Each cash flow's probability and present value. The values sum to the price.

    Args:
        split: Show an autocallable's final period as Lim and Choi do: a bond less a put, a digital
            call and a down-and-out part.

    The other arguments are those of `price`. The table's `attrs` hold the `price` and its `error`.
    """
    import pandas as pd

    base, settings = model_of(note, market, history), Settings(tolerance, seed, threads)
    position, face = base.position, note.face
    valuation = value(note, base, engine, settings)
    rows: list[tuple[Any, ...]] = [
        (day, "fixed", 1.0, float(exact(face) * amount) * float(discounts(market, [day])[0]), 0.0)
        for day, amount in position.state.payments
        if day >= position.today
    ]
    total = valuation.price, valuation.error
    if not position.state.redeemed:
        flows, models = list(_flows(position, split)), [base]
        for flow in flows:
            models += [_model(base, flow.event, part) for part in (flow.cash, flow.unit) if part]
        sample = revalue(
            models, valuation.engine, settings, min(max(valuation.paths or 0, 2**14), 2**24)
        )
        total, results = sample.summary(sample.rows[0]), map(sample.summary, sample.rows[1:])
        for flow in flows:
            payment, (worth, error) = position.events[flow.event].payment, next(results)
            amount = float(flow.cash.coupon + flow.cash.call + flow.cash.lizard)
            unit = next(results)[0] if flow.unit else worth / amount if amount else 0.0
            chance = min(max(unit / face / float(discounts(market, [payment])[0]), 0.0), 1.0)
            rows.append((payment, flow.name, chance, worth, error))
    table = pd.DataFrame(rows, columns=["payment", "flow", "probability", "value", "error"])
    table.attrs.update(price=total[0], error=total[1])
    return table
