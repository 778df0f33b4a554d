"""The one call that prices a note."""

from dataclasses import replace
from typing import TYPE_CHECKING, Literal

from stepdown.common.checks import one_of
from stepdown.common.errors import InputError, warn
from stepdown.common.periods import DAYS_A_YEAR
from stepdown.contract.overhedge import Overhedge, overhedged
from stepdown.market.market import Market
from stepdown.notes.note import Note, contract_of
from stepdown.pricing.engines import ENGINES, run
from stepdown.pricing.estimate import Estimate
from stepdown.pricing.model import Model
from stepdown.pricing.settings import Settings
from stepdown.pricing.trade import position_of
from stepdown.pricing.valuation import Valuation

if TYPE_CHECKING:
    from stepdown.files.series import Histories

EngineName = Literal["auto", "monte-carlo", "grid", "tree", "closed-form"]

REDEEMED = Estimate(0.0, 0.0, (), "already redeemed: only fixed cash is left")


def price(
    note: Note,
    market: Market,
    *,
    history: "Histories | None" = None,
    overhedge: Overhedge | None = None,
    tolerance: float = 1e-4,
    engine: EngineName = "auto",
    seed: int = 1,
    threads: int | None = None,
    paths: int | None = None,
    scheme: Literal["auto", "fast", "daily", "crank-nicolson", "implicit", "explicit"] = "auto",
    numbers: Literal["sobol", "pseudo"] = "sobol",
) -> Valuation:
    """Value a note on the market's date.

    Args:
        note: From `read_note`, or built in Python.
        market: From `read_market`, or built in Python.
        history: For a live note: a price file or Series by asset name, or one table with a column
            for each. Its past is replayed from them.
        overhedge: A barrier shift, or a ramp in place of each call.
        tolerance: The wanted error, as a fraction of face. The default is one basis point.
        engine: "auto" picks the fastest that can meet the tolerance.
        seed: The same seed gives the same bits, on any number of threads.
        threads: By default every core that the process may use.
        paths: Simulate exactly this many paths instead of running to the tolerance.
        scheme: "fast" simulates event dates and bridges where needed, and "daily" steps every
            day. The others are a grid's time steps.
        numbers: Scrambled Sobol or pseudo-random.

    Raises:
        InputError: If the note, the market or an option cannot be used.
    """
    settings = Settings(tolerance, seed, threads, paths, scheme, numbers)
    return value(note, model_of(note, market, history, overhedge), engine, settings)


def model_of(
    note: Note, market: Market, history: "Histories | None", overhedge: Overhedge | None = None
) -> Model:
    histories = None
    if history is not None:
        from stepdown.files.series import gather

        histories = gather(history, contract_of(note).underlyings)
    position = position_of(note, market, histories)
    if overhedge is not None:
        position = replace(position, contract=overhedged(position.contract, overhedge))
    return Model(position, market)


def value(note: Note, model: Model, engine: str, settings: Settings) -> Valuation:
    one_of("engine", engine, ("auto", *ENGINES))
    implied = settings.implied_engine()
    if implied and engine not in ("auto", implied):
        raise InputError(
            f"engine: the paths, scheme or numbers given apply to {implied}, not to {engine}"
        )
    if model.position.state.redeemed:
        used, result = implied or ("closed-form" if engine == "auto" else engine), REDEEMED
    else:
        used, result = run(engine, model, settings)
    if settings.paths is None and result.error > settings.tolerance:
        message = f"the error is {result.error:.1e} of face; the tolerance could not be reached"
        warn(message, RuntimeWarning)
    return valuation_of(note, model, used, result)


def valuation_of(note: Note, model: Model, engine: str, result: Estimate) -> Valuation:
    position = model.position
    contract, state, today = position.contract, position.state, position.today
    touched = {index: float(index in state.touched) for index in range(contract.state_barriers)}
    if state.redeemed:
        redemptions, loss = {state.redeemed: 1.0}, float(state.loss)
    else:
        events = position.events
        chances = {
            event.date: chance
            for event, chance in zip(events, result.outcomes, strict=False)
            if event.observation
        }
        total = sum(chances.values())
        redemptions = {day: chance / total for day, chance in chances.items()}
        loss, *barriers = result.outcomes[len(events) :]
        open_states = (index for index in position.open_barriers if index in touched)
        touched.update(zip(list(open_states), barriers, strict=False))
    by_name = {contract.barriers[index].name: chance for index, chance in touched.items()}
    days_left = sum((day - today).days * chance for day, chance in redemptions.items())
    return Valuation(
        price=model.fixed_cash() + contract.face * result.value,
        error=contract.face * result.error,
        face=contract.face,
        date=today,
        name=note.name,
        redemption_probabilities=redemptions,
        barrier_probabilities=by_name,
        loss_probability=loss,
        expected_life=max(days_left, 0) / DAYS_A_YEAR,
        state=position.status,
        engine=engine,
        method=result.method,
        models={name: a.model for name, a in zip(contract.underlyings, model.assets, strict=True)},
        seed=result.seed,
        paths=result.paths,
    )
