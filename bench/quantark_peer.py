"""W1 by quantark's quadrature, on its 252-day clock. Prints the price and the seconds taken.

quantark installs an import hook, so this runs in a virtual environment of its own.
"""

import time
from datetime import datetime

from quantark.asset.equity.engine.quad.v2.engine import SnowballQuadEngineV2
from quantark.asset.equity.product.option.snowball_config import BarrierConfig, PayoffConfig
from quantark.asset.equity.product.option.snowball_option import SnowballOption
from quantark.param import ContinuousDividendYield, FlatRateCurve, FlatVolSurface, SpotQuote
from quantark.priceenv import PricingEnvironment


def seconds_and_price() -> tuple[float, float]:
    barriers = BarrierConfig(
        ko_barrier=[90.0, 90.0, 85.0, 85.0, 80.0, 80.0],
        ko_rate=0.08,
        ko_observation_dates=[n / 2 for n in range(1, 7)],
        ki_barrier=60.0,
        ki_observation_dates=[n / 252 for n in range(1, 757)],
    )
    payoff = PayoffConfig(rebate_rate=0.08, include_principal=True)
    note = SnowballOption(100.0, 100.0, barriers, payoff_config=payoff, maturity=3.0)
    market = PricingEnvironment(
        rate_curve=FlatRateCurve(0.03),
        valuation_date=datetime(2026, 1, 5),
        spot_quote=SpotQuote(100.0),
        vol_surface=FlatVolSurface(0.25),
        div_yield=ContinuousDividendYield(0.01),
    )
    start = time.perf_counter()
    price = SnowballQuadEngineV2().price(note, market)
    return time.perf_counter() - start, price


if __name__ == "__main__":
    print(*min(seconds_and_price() for _ in range(4))[::-1])
