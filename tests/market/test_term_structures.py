import datetime as dt

import pytest
import QuantLib as ql

import quantlib_peer as quantlib
import stepdown as sd
from helpers import STRIKE, assert_agree, market_with
from quantlib_peer import ACTUAL, TODAY

RATES = {"3m": 0.02, "1y": 0.035, "2y": 0.03, "5y": 0.045}
PILLARS = [TODAY + ql.Period(tenor) for tenor in RATES]
LOG_LINEAR = ql.DiscountCurve(
    [TODAY, *PILLARS],
    [1, *(quantlib.flat(r).discount(d) for r, d in zip(RATES.values(), PILLARS, strict=True))],
    ACTUAL,
)
LOG_LINEAR.enableExtrapolation()
VOLS = ql.BlackVarianceCurve(TODAY, PILLARS[:3], [0.35, 0.25, 0.28], ACTUAL)
VOLS.enableExtrapolation()
ENGINES = [{"engine": "closed-form"}, {"engine": "grid"}, {"scheme": "fast"}, {"scheme": "daily"}]


def market(interpolation="log-linear", **asset):
    curve = {"rates": RATES, "interpolation": interpolation}
    asset = {"spot": 100, "vol": 0.25, "dividend": 0.01, **asset}
    return market_with(rate=None, curve=curve, assets={"A": asset})


def put(days, **terms):
    dates = [STRIKE + dt.timedelta(days=days)]
    return sd.Warrant(
        face=100, strike_date=STRIKE, underlyings={"A": 100}, dates=dates, option="put", **terms
    )


@pytest.mark.parametrize("days", [0, 30, 200, 365, 1000, 4000])
def test_log_linear_discount_factors(days):
    factor = market().discount_factor(STRIKE + dt.timedelta(days=days))
    assert factor == pytest.approx(LOG_LINEAR.discount(TODAY + days), abs=1e-13)


@pytest.mark.parametrize("days", [90, 200, 365, 1000, 1800])
def test_natural_cubic_spline_of_zero_rates(days):
    spline = ql.CubicNaturalSpline([(d - TODAY) / 365 for d in PILLARS], list(RATES.values()))
    factor = market("cubic-spline").discount_factor(STRIKE + dt.timedelta(days=days))
    assert factor == pytest.approx(
        quantlib.flat(spline(days / 365)).discount(TODAY + days), abs=1e-13
    )


@pytest.mark.parametrize("options", ENGINES, ids=str)
@pytest.mark.parametrize("days", [30, 500, 1100])
def test_curve_vols_and_cash_dividends_on_a_vanilla(days, options):
    cash = {"2025-12-29": 9, "2026-01-05": 9, "2026-03-31": 2, "2027-03-31": 3}
    dividends = ql.DividendVector([ql.Date(31, 3, 2026), ql.Date(31, 3, 2027)], [2, 3])
    engine = ql.AnalyticDividendEuropeanEngine(quantlib.process(100, VOLS, LOG_LINEAR), dividends)
    data = market(vol={"3m": 0.35, "1y": 0.25, "2y": 0.28}, cash_dividends=cash)
    assert_agree(
        sd.price(put(days), data, **options), quantlib.european("put", 100, days, engine), 1e-9
    )


@pytest.mark.parametrize("options", [*ENGINES[1:], {"engine": "tree"}], ids=str)
def test_a_barrier_under_a_curve_against_quantlibs_finite_differences(options):
    option = ql.BarrierOption(
        ql.Barrier.DownOut, 70, 0, quantlib.payoff("put", 100), ql.EuropeanExercise(TODAY + 500)
    )
    values = []
    for size in (800, 1600):
        process = quantlib.process(100, 0.25, LOG_LINEAR)
        option.setPricingEngine(ql.FdBlackScholesBarrierEngine(process, size, size, 2))
        values.append(option.NPV())
    note = put(500, barrier=0.7, barrier_type="down-and-out", monitoring="continuous")
    assert_agree(sd.price(note, market(), **options), values[1], abs(values[1] - values[0]))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (
            lambda: market(vol={"1y": 0.4, "2y": 0.2}),
            "assets.A.vol: total variance falls from 1y to 2y",
        ),
        (lambda: market(vol={"1y": 25}), "assets.A.vol.1y: a bare number is a fraction"),
        (lambda: market(vol={"soon": 0.2}), "expected a tenor"),
        (lambda: market(vol={"12m": 0.2, "1y": 0.3}), "'1y' is listed twice"),
        (lambda: market().replace(rate=0.03), "give rate or curve, not both"),
        (
            lambda: market().replace(curve={"rates": {"2025-01-01": 0.03}}),
            "not after the market's date",
        ),
        (
            lambda: sd.price(put(500), market(cash_dividends={"2026-06-01": 500})),
            "no less than the spot",
        ),
        (lambda: market().replace(cir={"kappa": 1, "theta": 0.03, "sigma": 0.1}), "takes no curve"),
        (
            lambda: market_with(
                1,
                1,
                correlation=0.9,
                cir={"kappa": 1, "theta": 0.03, "sigma": 0.1, "correlation": {"A": 0.8, "B": -0.8}},
            ),
            "cir.correlation: not positive semi-definite.*the rate",
        ),
    ],
)
def test_refusals(build, message):
    with pytest.raises(sd.InputError, match=message):
        build()
