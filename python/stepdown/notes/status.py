"""A live note's past as its holder states it: checked, and never assumed."""

import datetime as dt
from collections.abc import Sequence
from decimal import Decimal

from stepdown.common.errors import InputError
from stepdown.common.record import fault
from stepdown.common.values import percent
from stepdown.contract.contract import Barrier, Contract, Payment, Trigger

Stated = tuple[str, bool | None]
"""A status field's name, and what it says of one barrier."""


def _unstated(field: str, contract: Contract, today: dt.date, cure: str) -> InputError:
    return fault(
        field,
        f"the note is live on {today} (struck {contract.strike_date}) and has no status; {cure}",
    )


def lizard_flags(
    contract: Contract, today: dt.date, breached: bool | tuple[bool, ...] | None
) -> list[Stated]:
    lizards = [barrier for barrier in contract.barriers if barrier.name.startswith("lizard")]
    field = "lizard_breached"
    if isinstance(breached, tuple):
        if len(breached) != len(lizards):
            raise fault(
                field, f"has {len(breached)} items for {len(lizards)} lizards; give one each"
            )
        return [(field, flag) for flag in breached]
    if breached and len({barrier.level for barrier in lizards if barrier.until >= today}) > 1:
        raise fault(field, "true does not say which lizard; give one each, like [true, false]")
    return [(field, breached if barrier.until >= today else None) for barrier in lizards]


def implies(crossed: Barrier, other: Barrier) -> bool:
    """Whether touching `crossed` means having touched `other` too."""
    on_the_way = other.level >= crossed.level if other.below else other.level <= crossed.level
    return crossed.below == other.below and on_the_way and other.continuous >= crossed.continuous


def touched(
    contract: Contract, today: dt.date, stated: Sequence[Stated], known: frozenset[int]
) -> frozenset[int]:
    """The barriers touched before today. `stated` has an entry for each barrier."""
    barriers = contract.barriers
    crossed = [index for index, (_, flag) in enumerate(stated) if flag]
    if today <= contract.strike_date:
        if crossed:
            raise fault(
                stated[crossed[0]][0], f"cannot be true on {today}: monitoring has not begun"
            )
        return frozenset()
    intact = [
        b
        for b, (_, flag) in zip(barriers, stated, strict=True)
        if flag is False and b.until >= today
    ]
    result = set()
    for index, (barrier, (field, flag)) in enumerate(zip(barriers, stated, strict=True)):
        if barrier.until < today:
            continue
        cause = next((other for other in crossed if implies(barriers[other], barrier)), None)
        if cause is not None and flag is False:
            raise fault(
                field,
                f"says that {percent(barrier.level)} was never passed, yet {stated[cause][0]} says "
                f"that {percent(barriers[cause].level)} was; correct one of them",
            )
        if cause is not None:
            result.add(index)
        elif flag is None and index not in known and not any(implies(barrier, b) for b in intact):
            raise _unstated(
                field, contract, today, f"add {field} = true or {field} = false, or give a history"
            )
    return frozenset(result)


def _past_coupons(contract: Contract, today: dt.date) -> list[tuple[dt.date, Trigger]]:
    return [(e.payment, e.coupon) for e in contract.events if e.coupon and e.date < today]


def certain_payments(contract: Contract, today: dt.date) -> tuple[Payment, ...]:
    """Past coupons, for a note that pays them whatever happens."""
    return tuple(Payment(day, coupon.amount) for day, coupon in _past_coupons(contract, today))


def missed(contract: Contract, today: dt.date, count: int | None) -> Decimal:
    """What memory may still catch up."""
    past = _past_coupons(contract, today) if contract.memory else []
    if count is None and past:
        cure = "add missed_coupons = 0, or the number missed since the last one paid"
        raise _unstated("missed_coupons", contract, today, cure)
    if count and count > len(past):
        raise fault(
            "missed_coupons",
            f"is {count}, but only {len(past)} coupons with memory precede {today}",
        )
    return past[-1][1].amount * count if count else Decimal(0)


def unpaid(contract: Contract, today: dt.date, count: int | None) -> tuple[Payment, ...]:
    """Coupons earned before today whose cash is still to come."""
    past = _past_coupons(contract, today)
    pending = [(payment, coupon) for payment, coupon in past if payment >= today]
    if count is None and pending:
        cure = f"a coupon may be due on {pending[-1][0]}: add unpaid_coupons = 1 if so, or else 0"
        raise _unstated("unpaid_coupons", contract, today, cure)
    if not count:
        return ()
    most = len(past) if pending and contract.memory else len(pending)
    if count > most:
        raise fault(
            "unpaid_coupons", f"is {count}, but at most {most} can await payment on {today}"
        )
    return (Payment(pending[-1][0], pending[-1][1].amount * count),)
