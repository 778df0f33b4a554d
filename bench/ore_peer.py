"""W2 or W3 as a scripted trade of ORE, for an interpreter that has open-source-risk-engine.

    python ore_peer.py ASSETS PATHS SEEDS     prints price, error, and the seconds of one run

The error is that of one run, from the spread over scrambles of ORE's Sobol points.
"""

import datetime as dt
import itertools
import statistics
import sys
import tempfile
import time
from typing import Any

import ORE

TODAY = dt.date(2026, 1, 5)
OBSERVATIONS = ("2026-07-06", "2027-01-05", "2027-07-05", "2028-01-05", "2028-07-05", "2029-01-05")
ASSETS = {"A": (0.25, 0.01), "B": (0.30, 0.02), "C": (0.20, 0.015)}
SCRIPT = """
NUMBER d, k, i, worst, alive, knocked;
alive = 1;
FOR d IN (1, SIZE(Days), 1) DO
  worst = 1000;
  FOR i IN (1, SIZE(Assets), 1) DO worst = min(worst, Assets[i](Days[d])); END;
  IF worst < 60 THEN knocked = 1; END;
  k = DATEINDEX(Days[d], Observations, EQ);
  IF k > 0 THEN
    IF alive == 1 AND {worst >= Levels[k] OR {k == 6 AND knocked == 0}} THEN
      Value = PAY(100 + 4 * k, Days[d], Days[d], Currency);
      alive = 0;
    END;
    IF alive == 1 AND k == 6 THEN Value = PAY(worst, Days[d], Days[d], Currency); END;
  END;
END;
"""


def tag(name: str, /, *inner: object, **attributes: str) -> str:
    named = "".join(f' {key}="{value}"' for key, value in attributes.items())
    return f"<{name}{named}>{''.join(map(str, inner))}</{name}>"


def fields(**values: object) -> str:
    return "".join(tag(name, value) for name, value in values.items())


def portfolio(names: list[str]) -> str:
    def event(name: str, days: Any) -> str:
        dates = tag("Dates", tag("Dates", *(tag("Date", day) for day in days)))
        return tag("Event", fields(Name=name, ScheduleData=dates))

    def listed(kind: str, name: str, values: Any) -> str:
        return tag(kind, fields(Name=name, Values="".join(tag("Value", x) for x in values)))

    days = (TODAY + dt.timedelta(days=n) for n in range(1, 1097))
    data = (
        event("Days", (day for day in days if day.weekday() < 5)),
        event("Observations", OBSERVATIONS),
        listed("Number", "Levels", (90, 90, 85, 85, 80, 80)),
        listed("Index", "Assets", (f"EQ-{name}" for name in names)),
        tag("Currency", fields(Name="Currency", Value="USD")),
    )
    script = fields(Code=f"<![CDATA[{SCRIPT}]]>", NPV="Value")
    trade = fields(
        TradeType="ScriptedTrade",
        Envelope=fields(CounterParty="none"),
        ScriptedTradeData=tag("Script", script) + tag("Data", *data),
    )
    return tag("Portfolio", tag("Trade", trade, id="note"))


def engine(paths: int, seed: int) -> str:
    def parameters(**values: object) -> str:
        return "".join(tag("Parameter", value, name=name) for name, value in values.items())

    product = fields(
        Model="Generic",
        ModelParameters=parameters(
            Model="BlackScholes",
            BaseCcy="USD",
            EnforceBaseCcy="false",
            FullDynamicFx="false",
            InfModelType="DK",
            GridCoarsening="",
        ),
        Engine="Generic",
        EngineParameters=parameters(
            Engine="MC",
            Samples=paths,
            Seed=seed,
            SequenceType="Burley2020SobolBrownianBridge",
            RegressionOrder=2,
            TimeStepsPerYear=1,
            Interactive="false",
            BootstrapTolerance=0.1,
        ),
    )
    return tag("PricingEngines", tag("Product", product, type="ScriptedTrade"))


def market(names: list[str]) -> tuple[str, str, list[str]]:
    """The curves' configuration, today's market, and the quotes."""
    quotes: dict[str, float] = {}

    def quoted(key: str, value: float) -> str:
        quotes[key] = value
        return tag("Quote", key)

    zeros = (quoted(f"ZERO/RATE/USD/FLAT/A365/{term}", 0.03) for term in ("1Y", "10Y"))
    segment = fields(Type="Zero", Quotes="".join(zeros), Conventions="ZERO")
    common = {"CurveDescription": "", "Currency": "USD"}
    rates = fields(CurveId="FLAT", **common, DiscountCurve="", Segments=tag("Direct", segment))
    curves = {"Yield": tag("YieldCurve", rates), "Equity": "", "Vol": "", "Correlation": ""}
    specs = dict.fromkeys(curves, "")
    for name in names:
        vol, dividend = ASSETS[name]
        quotes[f"EQUITY/PRICE/{name}/USD"] = 100
        yields = (quoted(f"EQUITY_DIVIDEND/RATE/{name}/USD/{t}", dividend) for t in ("1Y", "10Y"))
        curves["Equity"] += tag(
            "EquityCurve",
            fields(CurveId=name, **common, ForecastingCurve="FLAT", Type="DividendYield"),
            fields(SpotQuote=f"EQUITY/PRICE/{name}/USD", Quotes="".join(yields), DayCounter="A365"),
        )
        flat = tag("Constant", quoted(f"EQUITY_OPTION/RATE_LNVOL/{name}/USD/10Y/ATMF", vol))
        curves["Vol"] += tag(
            "EquityVolatility",
            fields(CurveId=name, **common, DayCounter="A365", VolatilityConfig=flat),
        )
        specs["Equity"] += tag("EquityCurve", f"Equity/USD/{name}", name=name)
        specs["Vol"] += tag("EquityVolatility", f"EquityVolatility/USD/{name}", name=name)
    for first, second in itertools.combinations((f"EQ-{name}" for name in names), 2):
        quotes[f"CORRELATION/RATE/{first}/{second}/1Y/ATM"], pair = 0.5, f"{first}:{second}"
        curves["Correlation"] += tag(
            "Correlation",
            fields(CurveId=pair, CurveDescription="", CorrelationType="Generic", QuoteType="Rate"),
            fields(Index1=first, Index2=second, Dimension="Constant", Extrapolation="true"),
            fields(DayCounter="A365", Calendar="WeekendsOnly", BusinessDayConvention="F"),
            fields(OptionTenors="1Y"),
        )
        specs["Correlation"] += tag("Correlation", f"Correlation/{pair}", name=pair)
    specs["Yield"] = tag("DiscountingCurve", "Yield/USD/FLAT", currency="USD")
    groups = {"Equity": "EquityCurves", "Vol": "EquityVolatilities", "Correlation": "Correlations"}
    configuration = (
        tag(group, curves[k]) for k, group in (groups | {"Yield": "YieldCurves"}).items()
    )
    groups["Yield"] = "DiscountingCurves"
    today = (tag(group, specs[k], id="default") for k, group in groups.items())
    return (
        tag("CurveConfiguration", *configuration),
        tag("TodaysMarket", tag("Configuration", id="default"), *today),
        [f"{TODAY} {key} {value}" for key, value in quotes.items()],
    )


def price(names: list[str], paths: int, seed: int, folder: str) -> float:
    configuration, today, quotes = market(names)
    zero = fields(Id="ZERO", TenorBased="true", DayCounter="A365", TenorCalendar="NullCalendar")
    inputs = ORE.InputParameters()
    inputs.setAsOfDate(str(TODAY))
    inputs.setBaseCurrency("USD")
    inputs.setEntireMarket(True)
    inputs.setAllFixings(True)
    inputs.setConventions(tag("Conventions", tag("Zero", zero)))
    inputs.setCurveConfigs(configuration)
    inputs.setTodaysMarketParams(today)
    inputs.setPricingEngine(engine(paths, seed))
    inputs.setPortfolio(portfolio(names))
    inputs.insertAnalytic("NPV")
    inputs.setResultsPath(folder)
    app = ORE.OREApp(inputs, f"{folder}/log.txt", 1)
    app.run(ORE.StrVector(quotes), ORE.StrVector([]))
    report = app.getReport("npv")
    (column,) = (c for c in range(report.columns()) if report.header(c) == "NPV")
    if not report.rows() or not (value := float(report.dataAsReal(column)[0])):
        raise RuntimeError("\n".join(app.getErrors()))
    return value


if __name__ == "__main__":
    assets, paths, seeds = map(int, sys.argv[1:4])
    start = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        prices = [price(list(ASSETS)[:assets], paths, n + 1, folder) for n in range(seeds)]
    taken = (time.perf_counter() - start) / seeds
    print(statistics.mean(prices), statistics.stdev(prices), taken)
