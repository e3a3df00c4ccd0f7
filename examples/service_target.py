"""The lowest reorder point that gives a 98% fill rate, and what each unit of it buys."""

import markovinv as mi

item = mi.PeriodicReview(mi.from_moments(mean=4, variance=10), lead_time=3)
best = mi.optimize(item, mi.FixedQuantity, Q=12, fill_rate=0.98)

print(best, "", sep="\n")
print(
    mi.trade_off(item, mi.FixedQuantity, Q=12, levels=range(best.policy.S - 3, best.policy.S + 4))
)
