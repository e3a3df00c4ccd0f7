"""A derivation in symbols: one unit of stock, a customer with chance p, and lost sales."""

import sympy

import markovinv as mi

p = sympy.Symbol("p")
policy = mi.BaseStock(1)

for lead_time in range(4):
    kiosk = mi.PeriodicReview([1 - p, p], lead_time=lead_time, lost_sales=True)
    print(f"L = {lead_time}: the fill rate is {kiosk.evaluate(policy).fill_rate}")

chain = mi.PeriodicReview([1 - p, p], lead_time=2, lost_sales=True).chain(policy)
print("", chain.matrix, "", mi.explain.balance(chain), sep="\n")
