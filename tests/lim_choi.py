"""The note that Lim and Choi hedge, and its stocks' closes."""

import stepdown as sd
from helpers import vendor_file

LIM_CHOI = sd.StepDown(
    face=1_000_000_000, strike_date="2011-05-27", calendar="XKRX",
    underlyings={"POSCO": 455_000, "Samsung": 891_000}, levels="90-90-85-85-80-80", coupon="13%",
    dates=["2011-11-28", "2012-05-29", "2012-11-27", "2013-05-27", "2013-11-27", "2014-05-22"],
    knock_in="60%",
)  # fmt: skip


def stocks():
    return {
        name: sd.read_history(vendor_file(f"history/{name}.csv")) for name in ("POSCO", "Samsung")
    }
