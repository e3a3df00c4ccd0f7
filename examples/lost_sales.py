"""One item, whose customers either wait or go elsewhere."""

import markovinv as mi

for lost_sales, name in [(False, "backorders"), (True, "lost sales")]:
    item = mi.PeriodicReview(mi.poisson(3), lead_time=2, lost_sales=lost_sales)
    served = item.evaluate(mi.FixedQuantity(s=7, Q=6)).fill_rate
    needed = mi.optimize(item, mi.FixedQuantity, Q=6, fill_rate=0.95).policy.s
    print(f"With {name}, s = 7 serves {served:.2%} of demand, and 95% takes s = {needed}.")
