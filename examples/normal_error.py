"""A map of the textbook formulas' fill-rate error, over mean demand and variability.

Each method picks its policy for a 95% fill rate, with L = 2 and R = 1. An entry is what it promised
for that policy, less what the policy really gives, in percentage points. So above 0 is too hopeful.
"""

import markovinv as mi

MEANS = [0.2, 1, 5, 25, 125]
VARIANCE_TO_MEAN = [1, 2, 4, 8, 16]


def error(method, family, mean, ratio):
    system = mi.PeriodicReview(mi.from_moments(mean, ratio * mean), lead_time=2)
    batch = {"Q": max(round(4 * mean), 1)} if family is mi.FixedQuantity else {}
    choice = mi.compare_choices(system, family, fill_rate=0.95, **batch)[method]
    return 100 * (choice.promised.fill_rate - choice.performance.fill_rate)


def table(method, family):
    head = "| mean | " + " | ".join(f"variance × {ratio}" for ratio in VARIANCE_TO_MEAN) + " |"
    lines = [head, "|---" * (len(VARIANCE_TO_MEAN) + 1) + "|"]
    for mean in MEANS:
        errors = (f"{error(method, family, mean, ratio):+.1f}" for ratio in VARIANCE_TO_MEAN)
        lines.append(f"| {mean} | " + " | ".join(errors) + " |")
    return "\n".join(lines)


if __name__ == "__main__":
    for family, name in [(mi.BaseStock, "Base stock"), (mi.FixedQuantity, "Batches of 4 periods")]:
        for method in ["normal", "normal_corrected", "gamma"]:
            print(f"### {name}: `{method}`\n\n{table(method, family)}\n")
