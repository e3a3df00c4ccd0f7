"""The classroom (s,S) example, from its matrix to its cost.

Demand is Poisson with a mean of 3 a day. At 2 or less, the shelf is refilled to 6 overnight.
"""

import markovinv as mi

shop = mi.PeriodicReview(mi.poisson(3), lost_sales=True)
policy = mi.MinMax(s=2, S=6)
chain = shop.chain(policy)

print("From one evening's stock to the next:", chain.matrix, sep="\n")
print("", mi.explain.transition(shop, policy, 2, 4), sep="\n")
print("\nThree days after a full shelf:", chain.distribution(6, 3), sep="\n")
print("\nIn the long run:", chain.stationary(), sep="\n")
print("\nThe day on which a full shelf is first empty:", chain.first_passage(6, 0, 5), sep="\n")
print("", mi.explain.recurrence_time(chain, 0), sep="\n")
print(
    "\nFrom a full shelf, on average, the first empty one takes "
    f"{chain.mean_first_passage(6, 0):.5f} days."
)

result = shop.evaluate(policy)
print("\nWhat the policy gives:", result, sep="\n")
print(f"\nIt costs {result.cost(mi.Costs(holding=1, shortage=9, order=5)):.4f} a day.")
