import json
import math

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import stepdown as sd
from helpers import STRIKE, command, market_with, vendor_file
from quantlib_peer import ACTUAL, TODAY


def walks(days=600, seed=1):
    rng = np.random.default_rng(seed)
    returns = rng.multivariate_normal([0, 0], [[1, 0.9], [0.9, 2.25]], days) / 100
    return pd.DataFrame(
        100 * np.exp(returns.cumsum(axis=0)),
        pd.bdate_range("2022-01-03", periods=days),
        ["A", "삼성"],
    )


def test_hwangs_daily_deviation():
    history = {"K": vendor_file("history/KOSPI200.csv")}
    market = sd.calibrate(history, start="2005-09-01", date="2006-08-31", rate=0.04).market
    assert round(market.assets["K"].vol / math.sqrt(250), 5) == 0.01275


def test_lim_and_chois_volatilities():
    history = {name: vendor_file(f"history/{name}.csv") for name in ("POSCO", "Samsung")}
    market = sd.calibrate(history, date="2014-02-21", rate=0.027).market
    assert [round(asset.vol, 3) for asset in market.assets.values()] == [0.158, 0.240]


def test_estimates_match_pandas_across_holidays():
    closes = walks()
    closes.iloc[::17, 0] = closes.iloc[5::23, 1] = math.nan
    market = sd.calibrate(closes, date="2023-12-29", window=180, days_a_year=252, rate=0).market
    seen = np.log(closes[:"2023-12-29"])
    assert market.assets["A"].vol == pytest.approx(
        seen["A"].dropna().diff().tail(180).std() * 252**0.5
    )
    assert market.correlation[0][1] == pytest.approx(
        seen.dropna().diff().tail(180).corr().iloc[0, 1]
    )
    smoothed = sd.calibrate(closes, date="2023-12-29", window=180, ewma=0.94, rate=0).market
    squares = seen["A"].dropna().diff().tail(180) ** 2
    assert smoothed.assets["A"].vol == pytest.approx(
        (250 * squares.ewm(alpha=0.06).mean().iloc[-1]) ** 0.5
    )


@pytest.mark.parametrize("options", [{}, {"ewma": 0.97, "weekly": True}, {"cir": "gmm"}], ids=str)
def test_nothing_after_the_date_is_seen(options):
    closes, rates = walks(), cir_path(2, 8, 0.04, 0.1, 600, "2022-01-03")
    whole = sd.calibrate(closes, rates=rates, date="2023-06-18", **options)
    cut = sd.calibrate(
        closes[:"2023-06-18"], rates=rates[:"2023-06-18"], date="2023-06-18", **options
    )
    assert whole.market == cut.market
    assert whole.market.assets["A"].spot == closes["A"]["2023-06-16"]


def test_weekly_returns_see_through_a_lagging_close():
    closes = walks(2000)[["A"]].assign(late=lambda frame: frame["A"].shift(1))
    daily, weekly = (
        sd.calibrate(closes, window=1900, weekly=w, rate=0).market.correlation[0][1]
        for w in (False, True)
    )
    assert (daily, weekly) == pytest.approx((0, 0.8), abs=0.07)


def test_nearest_correlation_on_highams_example():
    nearest = sd.nearest_correlation([[1, 1, 0], [1, 1, 1], [0, 1, 1]])
    assert nearest[0] == pytest.approx([1, 0.7607, 0.1573], abs=1e-4)
    assert market_with(1, 1, 1, correlation=nearest).correlation[0][0] == 1


def test_repair_is_on_request():
    closes = walks().assign(basket=lambda frame: (frame["A"] * frame["삼성"]) ** 0.5)
    closes.iloc[::2, 0] = math.nan
    with pytest.raises(sd.InputError, match=r"not positive semi-definite.*ask for a repair"):
        sd.calibrate(closes, rate=0, window=40)
    assert "repaired" in str(sd.calibrate(closes, rate=0, window=40, repair=True))


def cir_path(seed, kappa, theta, sigma, steps, start="1990-01-01"):
    """From the exact transition law."""
    rng, decay = np.random.default_rng(seed), math.exp(-kappa * 7 / 5 / 365)
    scale, rates = sigma**2 * (1 - decay) / (4 * kappa), [theta]
    for _ in range(steps - 1):
        rates.append(
            scale
            * rng.noncentral_chisquare(4 * kappa * theta / sigma**2, rates[-1] * decay / scale)
        )
    return pd.Series(rates, pd.bdate_range(start, periods=steps))


@pytest.mark.parametrize("method", ["gmm", "mle"])
@pytest.mark.parametrize(
    "truth",
    [{"kappa": 2, "theta": 0.04, "sigma": 0.1}, {"kappa": 1, "theta": 0.05, "sigma": 0.25}],
    ids=["calm", "wild"],
)
def test_cir_estimators_recover_their_parameters(method, truth):
    fits = [sd.fit_cir(cir_path(seed, *truth.values(), 6000), method=method) for seed in range(10)]
    for name, value in truth.items():
        scores = np.array([(getattr(fit, name) - value) / fit.errors[name] for fit in fits])
        assert np.abs(scores).max() < 4
        assert 0.4 < np.sqrt(np.mean(scores**2)) < 1.8


@pytest.mark.parametrize("method", ["gmm", "mle"])
def test_cir_estimators_on_the_cd_rate(method):
    fit = sd.fit_cir(vendor_file("history/CD91.csv"), method=method)
    assert 0 < fit.errors["sigma"] < fit.sigma < 0.05
    assert fit.feller == fit.cir.feller
    assert fit.rate == 0.0367


def test_the_rate_correlates_by_its_square_root():
    closes, rates = walks()[["A"]], cir_path(2, 8, 0.04, 0.1, 600, "2022-01-03")
    market = sd.calibrate(closes, rates=rates, cir="mle").market
    expected = np.log(closes["A"]).diff().tail(250).corr(np.sqrt(rates).diff())
    assert (market.cir.correlation["A"], market.rate) == pytest.approx((expected, rates.iloc[-1]))


@pytest.mark.parametrize("sigma", [None, 0.12])
def test_cir_fitted_to_its_own_curve(sigma):
    model = ql.CoxIngersollRoss(0.02, 0.05, 0.4, 0.12)
    rates = {
        f"{n}d": -math.log(model.discountBond(0, n / 365, 0.02)) * 365 / n
        for n in (91, 365, 730, 1825, 3650, 7300)
    }
    fit = sd.fit_cir_to_curve(sd.Curve(rates=rates), STRIKE, sigma=sigma)
    assert (fit.rate, fit.kappa, fit.theta, fit.sigma) == pytest.approx(
        (0.02, 0.4, 0.05, 0.12), rel=1e-4
    )


def test_zero_curve_against_quantlibs_bootstrap():
    yields = {"6m": 0.025, "1y": 0.027, "3y": 0.031, "10y": 0.036}
    helpers = []
    for tenor, coupon in yields.items():
        schedule = ql.MakeSchedule(TODAY, TODAY + ql.Period(tenor), ql.Period("6m"))
        basis = ql.ActualActual(ql.ActualActual.ISMA)
        helpers.append(
            ql.FixedRateBondHelper(
                ql.makeQuoteHandle(100), 0, 100, schedule, [coupon], basis, ql.Unadjusted
            )
        )
    expected = ql.PiecewiseLogLinearDiscount(TODAY, helpers, ACTUAL)
    market = market_with(rate=None, curve=sd.zero_curve(yields, STRIKE))
    for days in (100, 800, 3000):
        assert market.discount_factor((TODAY + days).ISO()) == pytest.approx(
            expected.discount(TODAY + days), abs=1e-10
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rate": None}, "give exactly one of a rate"),
        ({"window": 700}, "has 600 days up to .*needs 701"),
        ({"date": "2030-01-01"}, "has no figure for 2030-01-01"),
        ({"dividends": {"a": "1%"}}, "did you mean 'A'"),
        ({"ewma": 94}, "between 0 and 1"),
        ({"cir": "mle"}, "needs a history of rates"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(sd.InputError, match=message):
        sd.calibrate(walks(), **{"rate": 0.03, **options})


def test_two_commands_from_two_files_and_a_line_of_shorthand(tmp_path):
    closes = walks()
    for name in closes:
        closes[name].rename("종가").to_csv(
            tmp_path / f"{name}.csv", index_label="일자", encoding="cp949"
        )
    calibrate = [
        "calibrate",
        "--history",
        "A=A.csv",
        "--history",
        "삼성=삼성.csv",
        "--out",
        "m.toml",
    ]
    calibrate += ["--yield", "1y=3%", "--yield", "3y=3.2%", "--dividend", "A=1%"]
    assert command(*calibrate, cwd=tmp_path).returncode == 0
    assert "# A: A.csv, 종가; 250 returns" in (tmp_path / "m.toml").read_text(encoding="utf-8")
    curve = sd.zero_curve({"1y": 0.03, "3y": 0.032}, closes.index[-1])
    market = sd.calibrate(closes, curve=curve, dividends={"A": 0.01}).market
    assert sd.read_market(tmp_path / "m.toml") == market
    assert "m.toml exists" in command(*calibrate, cwd=tmp_path).stderr

    structure = "3년/6개월 90-90-85-85-80-75 KI50 연 8%"
    result = command(
        "price", "--structure", structure, "--market", "m.toml", "--json", cwd=tmp_path
    )
    note = sd.StepDown(structure=structure, strike_date=market.date, underlyings=list(closes))
    assert json.loads(result.stdout)["price"] == sd.price(note, market).price
