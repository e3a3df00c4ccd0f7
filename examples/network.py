"""Draws Sherbrooke's depot and five bases to network.png, which is a picture in the manual."""

import markovinv as mi

base = {"supplier": "depot", "lead_time": 0.01, "rate": 23.2, "repaired": 0.2, "repair_time": 0.01}
bases = [mi.Location(f"base {number}", **base) for number in range(1, 6)]
network = mi.Network([mi.Location("depot", lead_time=0.02531), *bases])
result = network.evaluate({"depot": mi.BaseStock(2)} | {one.name: mi.BaseStock(1) for one in bases})
mi.plot.network(result).figure.savefig("network.png", dpi=90)
print(f"Drew {len(result)} locations to network.png.")
