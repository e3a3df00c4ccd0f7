"""Draws the best regular order beside two simple rules, to dual_sourcing.png for the manual."""

from matplotlib import pyplot

import markovinv as mi

item = mi.models.DualSourcing([0.2] * 5, regular_lead_time=2)
best = mi.optimal_policy(item, {"expedited": 20, "on_hand": 5, "backorders": 495})
states = [state for state in best.process.states if state.due == (1,) and 1 <= state.stock <= 9]
rules = {
    "dual index": (item.dual_index(4, 9), "s--"),
    "capped dual index": (item.capped_dual_index(4, 9, 3), "^:"),
    "the best of all rules": (best.rule, "o-"),
}
ax = pyplot.subplots(figsize=(6, 3.2), layout="constrained")[1]
for size, (name, (rule, style)) in zip((12, 10, 5), rules.items(), strict=True):
    orders = [rule(state)[1] for state in states]
    ax.plot([state.stock for state in states], orders, style, markersize=size, label=name)
ax.set(xlabel="net stock, with 1 unit due next period", ylabel="regular order", yticks=range(5))
ax.legend(frameon=False)
ax.figure.savefig("dual_sourcing.png", dpi=90)
print(f"Drew {len(states)} states to dual_sourcing.png.")
