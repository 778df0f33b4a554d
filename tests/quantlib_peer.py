"""QuantLib's prices, with the tests' strike date as today."""

import QuantLib as ql

TODAY = ql.Date(5, 1, 2026)
ACTUAL = ql.Actual365Fixed()
ql.Settings.instance().evaluationDate = TODAY


def flat(rate):
    return ql.FlatForward(TODAY, rate, ACTUAL)


def process(spot, vol, rate=0.03, dividend=0.01):
    if isinstance(vol, float):
        vol = ql.BlackConstantVol(TODAY, ql.NullCalendar(), vol, ACTUAL)
    return ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(spot)),
        ql.YieldTermStructureHandle(flat(dividend)),
        ql.YieldTermStructureHandle(flat(rate) if isinstance(rate, float) else rate),
        ql.BlackVolTermStructureHandle(vol),
    )


def payoff(option, strike, cash=20):
    side = ql.Option.Call if option.endswith("call") else ql.Option.Put
    if option.startswith("digital"):
        return ql.CashOrNothingPayoff(side, strike, cash)
    return ql.PlainVanillaPayoff(side, strike)


def european(option, strike, days, engine):
    contract = ql.VanillaOption(payoff(option, strike), ql.EuropeanExercise(TODAY + days))
    contract.setPricingEngine(engine)
    return contract.NPV()


def barrier(kind, level, rebate, option, strike, days, market):
    """With the rebate paid at expiry. QuantLib pays a knock-out's on the touch, so it comes from
    the matching knock-in's, which is paid at expiry on the other paths."""

    def value(kind, rebate):
        contract = ql.BarrierOption(
            getattr(ql.Barrier, kind.title().replace("-And-", "")),
            level,
            rebate,
            payoff(option, strike),
            ql.EuropeanExercise(TODAY + days),
        )
        contract.setPricingEngine(ql.AnalyticBarrierEngine(market))
        return contract.NPV()

    if kind.endswith("in"):
        return value(kind, rebate)
    twin = kind.replace("out", "in")
    untouched = value(twin, rebate) - value(twin, 0)
    return value(kind, 0) + rebate * market.riskFreeRate().discount(TODAY + days) - untouched
