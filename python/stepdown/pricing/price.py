"""The one call that prices a note."""

import warnings
from typing import Literal

from stepdown.errors import InputError
from stepdown.market.market import Market
from stepdown.notes.note import Note
from stepdown.pricing.model import discount
from stepdown.pricing.monte_carlo import simulate
from stepdown.pricing.position import Position, position_of
from stepdown.pricing.result import Result
from stepdown.pricing.settings import Settings, one_of
from stepdown.pricing.timeline import DAYS_A_YEAR
from stepdown.pricing.valuation import Valuation
from stepdown.values import exact


def price(
    note: Note,
    market: Market,
    *,
    tolerance: float = 1e-4,
    engine: Literal["auto", "monte-carlo"] = "auto",
    seed: int = 1,
    threads: int | None = None,
    paths: int | None = None,
    scheme: Literal["auto", "fast", "daily"] = "auto",
    numbers: Literal["sobol", "pseudo"] = "sobol",
) -> Valuation:
    """Value a note on the market's date.

    Args:
        note: From `read_note`, or built in Python.
        market: From `read_market`, or built in Python.
        tolerance: The wanted error, as a fraction of face. The default is one basis point.
        engine: "auto" picks the fastest that can meet the tolerance.
        seed: The same seed gives the same bits, on any number of threads.
        threads: By default every core that the process may use.
        paths: Simulate exactly this many paths instead of running to the tolerance.
        scheme: "fast" simulates event dates and bridges where needed; "daily" steps every day.
        numbers: Scrambled Sobol or pseudo-random.

    Raises:
        InputError: If the note, the market or an option cannot be used.
    """
    for argument, value, kind in (("note", note, Note), ("market", market, Market)):
        if not isinstance(value, kind):
            raise InputError(
                f"{argument}: expected a {kind.__name__}, not {type(value).__name__}; "
                f"read a file with stepdown.read_{argument}"
            )
    one_of("engine", engine, ("auto", "monte-carlo"))
    settings = Settings(tolerance, seed, threads, paths, scheme, numbers)
    position = position_of(note, market)
    if position.state.redeemed:
        engine_name = "monte-carlo" if engine == "auto" else engine
        result = Result(engine_name, 0.0, 0.0, (), "already redeemed: only fixed cash is left")
    else:
        result = simulate(position, market, settings)
    if paths is None and result.error > tolerance:
        message = f"the error is {result.error:.1e} of face; the tolerance could not be reached"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return _valuation(note, market, position, result)


def _valuation(note: Note, market: Market, position: Position, result: Result) -> Valuation:
    contract, state, today = position.contract, position.state, position.today
    touched = {index: float(index in state.touched) for index in range(contract.state_barriers)}
    if state.redeemed:
        redemptions, loss = {state.redeemed: 1.0}, float(state.loss)
    else:
        events = position.events
        chances = {
            event.date: chance
            for event, chance in zip(events, result.outcomes, strict=False)
            if event.call or event.lizard or event.date == contract.maturity
        }
        total = sum(chances.values())
        redemptions = {day: chance / total for day, chance in chances.items()}
        loss, *barriers = result.outcomes[len(events) :]
        open_states = (index for index in position.open_barriers if index in touched)
        touched.update(zip(list(open_states), barriers, strict=False))
    fixed = sum(
        float(exact(contract.face) * payment.amount) * discount(market, payment.date)
        for payment in state.payments
        if payment.date >= today
    )
    by_name = {contract.barriers[index].name: chance for index, chance in touched.items()}
    days_left = sum((day - today).days * chance for day, chance in redemptions.items())
    return Valuation(
        price=fixed + contract.face * result.value,
        error=contract.face * result.error,
        face=contract.face,
        date=today,
        name=note.name,
        redemption_probabilities=redemptions,
        knock_in_probability=by_name.get("knock_in"),
        loss_probability=loss,
        expected_life=days_left / DAYS_A_YEAR,
        engine=result.engine,
        method=result.method,
        seed=result.seed,
        paths=result.paths,
    )
