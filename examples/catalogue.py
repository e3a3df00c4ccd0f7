"""Base stock for a 95% fill rate, for every item of a small made-up file."""

from pathlib import Path

import markovinv as mi

parts = Path(__file__).with_name("made_up_parts.csv")
plan = mi.batch(parts, mi.BaseStock, fill_rate=0.95, lead_time=2)

print(*plan.notes, sep="\n")
for row in plan:
    print(
        f"{row['item']}: S = {row['S']} gives {row['fill_rate']:.1%}. The normal formula's "
        f"{row['normal_S']} gives {row['normal_fill_rate']:.1%}. {row['note'] or ''}"
    )
