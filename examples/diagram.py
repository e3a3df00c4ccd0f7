"""Draws the classroom chain to diagram.png, which is the picture in the manual."""

import markovinv as mi

chain = mi.PeriodicReview(mi.poisson(3), lost_sales=True).chain(mi.MinMax(s=2, S=6))
mi.plot.transition_diagram(chain).figure.savefig("diagram.png", dpi=90)
print(f"Drew {len(chain.states)} states to diagram.png.")
