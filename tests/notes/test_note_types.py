"""What each type repays, by hand, and Asian and cliquet notes against QuantLib."""

import datetime as dt
import math

import pytest
import QuantLib as ql

import quantlib_peer as quantlib
import stepdown as sd
from helpers import STRIKE, assert_agree, market_with

YEAR = {"face": 100, "strike_date": STRIKE, "underlyings": {"A": 100}, "tenor": "1y"}
MATURITY = dt.date(2027, 1, 5)

KNOCK_OUT = sd.KnockOut(
    **YEAR, floor=1.02, strike=1.05, participation=0.45, barrier=1.3, rebate=0.05
)
TWO_WAY = sd.TwoWayKnockOut(
    **YEAR, upper_barrier=1.2, lower_barrier=0.8, participation=0.6, down_participation=0.5,
    rebate=0.02, double_rebate=0.07, knocked_out_above=False, knocked_out_below=False,
)  # fmt: skip
PARTIAL = sd.PartialProtection(**YEAR, floor=0.9, participation=0.8, cap=1.25)
REVERSE = sd.ReverseConvertible(**YEAR, every="6m", coupon=0.1, strike=0.8)
CALLABLE = sd.FlatCallable(**YEAR, every="6m", level=0.9, coupon=0.1, protection=0.7)
HI_FIVE = sd.HiFive(**YEAR, every="6m", level=0.9, coupon=0.1, knock_in=0.6)
DOWN_IN = sd.BondOption(**YEAR, option="put", barrier=0.8, barrier_type="down-and-in", rebate=0.01)
ASIAN = sd.Asian(**YEAR, every="4m", participation=0.5)
CLIQUET = sd.Cliquet(**YEAR, every="4m", local_floor="-5%", local_cap="8%", floor=1.01)


@pytest.mark.parametrize(
    ("note", "status", "spot", "cash"),
    [
        (KNOCK_OUT, {"knocked_out": False}, 50, 102),
        (KNOCK_OUT, {"knocked_out": False}, 130, 113.25),
        (KNOCK_OUT, {"knocked_out": False}, 130.01, 105),
        (KNOCK_OUT, {"knocked_out": True}, 120, 105),
        (TWO_WAY, {}, 110, 106),
        (TWO_WAY, {}, 90, 105),
        (TWO_WAY, {}, 121, 102),
        (TWO_WAY, {"knocked_out_above": True}, 90, 107),
        (TWO_WAY, {"knocked_out_below": True}, 110, 108),
        (TWO_WAY, {"knocked_out_below": True}, 90, 102),
        (TWO_WAY, {"knocked_out_above": True}, 79, 107),
        (sd.BullSpread(**YEAR, cap=1.2, participation=0.5), {}, 110, 105),
        (sd.BullSpread(**YEAR, cap=1.2, participation=0.5), {}, 150, 110),
        (sd.Digital(**YEAR, payout=0.08), {}, 100, 108),
        (sd.Digital(**YEAR, payout=0.08, floor=1.01), {}, 99.99, 101),
        (sd.Digital(**YEAR, type="digital-put", payout=0.08), {}, 100, 108),
        (sd.Digital(**YEAR, type="digital-put", payout=0.08), {}, 100.01, 100),
        (PARTIAL, {}, 50, 90),
        (PARTIAL, {}, 95, 95),
        (PARTIAL, {}, 140, 120),
        (PARTIAL, {"barrier": 1.35, "rebate": 0.03}, 140, 103),
        (REVERSE, {}, 80, 105),
        (REVERSE, {}, 60, 80),
        (REVERSE, {"knock_in": 0.5, "knocked_in": False}, 60, 105),
        (CALLABLE, {}, 90, 110),
        (CALLABLE, {}, 70, 100),
        (CALLABLE, {}, 69, 69),
        (HI_FIVE, {"knocked_in": False}, 70, 100),
        (HI_FIVE, {"knocked_in": True}, 70, 70),
        (DOWN_IN, {"knocked_in": False}, 90, 101),
        (DOWN_IN, {"knocked_in": True}, 90, 110),
        (sd.Warrant(**YEAR, option="call", strike=1.1, participation=2), {}, 120, 20),
        (ASIAN, {"final_closes": {"A": [90, 130]}}, 140, 110),
        (CLIQUET, {"final_closes": {"A": [120, 60]}}, 63, 109),
        (CLIQUET, {"final_closes": {"A": [80, 60]}}, 63, 101),
        (sd.Ars(**YEAR, floor=0.98, participation=0.9), {}, 110, 109),
        (sd.Ars(**YEAR, floor=0.98, participation=0.9), {}, 99, 99.1),
        (sd.Ars(**YEAR, floor=0.98, participation=0.9), {}, 80, 98),
    ],
    ids=lambda value: getattr(value, "type", str(value)),
)
def test_redemption(note, status, spot, cash):
    for days, engine in ((0, "auto"), (20, "auto"), (20, "monte-carlo")):
        market = market_with(
            spot, date=MATURITY - dt.timedelta(days=days), vol=0, dividend=0, rate=0
        )
        valuation = sd.price(note.replace(**status), market, engine=engine)
        assert valuation.price == pytest.approx(cash, rel=1e-12)


def test_an_ars_note_is_marked_at_its_nav_above_the_discounted_floor():
    note = sd.Ars(**YEAR, floor=0.98)
    prices = [sd.price(note, market_with(nav, vol=0, dividend=0)).price for nav in (107, 80)]
    assert prices == pytest.approx([107, 98 * math.exp(-0.03)])


def quantlib_dates(*dates):
    return [ql.DateParser.parseISO(day) for day in dates]


@pytest.mark.parametrize("scheme", ["fast", "daily"])
def test_asian_against_quantlib(scheme):
    dates = quantlib_dates("2026-05-05", "2026-09-07", "2027-01-05")
    option = ql.DiscreteAveragingAsianOption(
        ql.Average.Arithmetic,
        0,
        0,
        dates,
        quantlib.payoff("call", 100),
        ql.EuropeanExercise(dates[-1]),
    )
    option.setPricingEngine(ql.ChoiAsianEngine(quantlib.process(100, 0.25)))
    expected = 100 * math.exp(-0.03) + 0.5 * option.NPV()
    assert_agree(sd.price(ASIAN, market_with(), scheme=scheme, tolerance=1e-5), expected)


def test_a_cliquet_with_no_losing_period_is_a_sum_of_quantlibs_call_spreads():
    engine = ql.AnalyticEuropeanEngine(quantlib.process(100, 0.25))
    returns = sum(
        (
            quantlib.european("call", 100, days, engine)
            - quantlib.european("call", 108, days, engine)
        )
        * math.exp(0.03 * days / 365)
        for days in (120, 125, 120)
    )
    valuation = sd.price(CLIQUET.replace(local_floor=0), market_with(), tolerance=1e-5)
    assert_agree(valuation, (101 + returns) * math.exp(-0.03))


@pytest.mark.parametrize(
    ("note", "change", "message"),
    [
        (KNOCK_OUT, {"barrier": 0.9}, "barrier: must be at least 100%"),
        (KNOCK_OUT, {"every": "6m"}, "has one observation"),
        (PARTIAL, {"floor": 1}, "must be below 100%"),
        (PARTIAL, {"cap": "20%"}, "cap: is a level"),
        (DOWN_IN, {"barrier_type": None}, "go together"),
        (DOWN_IN, {"knocked_out": True}, "no such barrier"),
        (DOWN_IN, {"option": "digital-put"}, "needs a payout"),
        (ASIAN, {"every": None}, "needs dates"),
    ],
    ids=lambda value: getattr(value, "type", str(value)),
)
def test_refusals(note, change, message):
    with pytest.raises(sd.InputError, match=message):
        note.replace(**change)


@pytest.mark.parametrize(
    ("note", "key"),
    [(KNOCK_OUT, "knocked_out"), (ASIAN, "final_closes")],
    ids=["barrier", "average"],
)
def test_live_notes_need_their_past(note, key):
    with pytest.raises(sd.InputError, match=key):
        sd.price(note, market_with(date="2026-06-01"))
