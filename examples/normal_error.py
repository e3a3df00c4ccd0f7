"""A map of the textbook formulas' fill-rate error, over mean demand and variability.

Each method picks its policy for a 95% fill rate, with L = 2 and R = 1. An entry is what it promised
for that policy, less what the policy really gives, in percentage points. So above 0 is too hopeful.
"""

import markovinv as mi

MEANS = [0.2, 1, 5, 25, 125]
VARIANCE_TO_MEAN = [1, 2, 4, 8, 16]
CASES = {
    "Base stock: normal_review": ("normal_review", mi.BaseStock),
    "Base stock: gamma": ("gamma", mi.BaseStock),
    "Batches: normal_review": ("normal_review", mi.FixedQuantity),
    "Batches: normal": ("normal", mi.FixedQuantity),
    "Batches: normal_corrected": ("normal_corrected", mi.FixedQuantity),
    "Batches: gamma": ("gamma", mi.FixedQuantity),
}


def error(method, family, mean, ratio):
    system = mi.PeriodicReview(mi.from_moments(mean, ratio * mean), lead_time=2)
    batch = {"Q": max(round(4 * mean), 1)} if family is mi.FixedQuantity else {}
    choice = mi.compare_choices(system, family, fill_rate=0.95, **batch)[method]
    return 100 * (choice.promised.fill_rate - choice.performance.fill_rate)


def errors(method, family):
    """A row for each mean, and a column for each ratio of the variance to it."""
    return [[error(method, family, mean, ratio) for ratio in VARIANCE_TO_MEAN] for mean in MEANS]


if __name__ == "__main__":
    for title, case in CASES.items():
        print(f"\n{title}\n mean", *(f"{ratio:5}×" for ratio in VARIANCE_TO_MEAN))
        for mean, row in zip(MEANS, errors(*case), strict=True):
            print(f"{mean:5}", *(f"{value:+6.1f}" for value in row))
