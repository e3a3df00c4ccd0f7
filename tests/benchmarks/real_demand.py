"""Six public sets of real demand, and a planner's spreadsheet to set `plan` beside.

docs/benchmarks.md says where the files come from.

`load` names each file, and gives the periods before the first plan, the periods between plans and
the lead time. The car parts are the complete series only, and the online retail items are those
that had sold by the first plan. Only the spare parts have their own lead times and prices.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd


class DataSet(NamedTuple):
    demand: np.ndarray
    """By item and period. It is NaN where the item was out of stock."""
    period: str
    start: int
    horizon: int
    lead_times: np.ndarray
    prices: np.ndarray


def load(folder, name):
    def table(file):
        return pd.read_csv(folder / file, index_col=0)

    def alike(demand, period, start, horizon, lead_time):
        ones = np.ones(len(demand), int)
        return DataSet(np.array(demand, float), period, start, horizon, lead_time * ones, ones)

    if name == "car parts":
        return alike(table("carparts.csv").dropna(axis=1).T, "month", 27, 3, 2)
    if name == "restaurant":
        return alike(pd.read_csv(folder / "yaz_target.csv").T, "day", 365, 28, 1)
    if name == "prescriptions":
        return alike(table("pbs_prescriptions.csv"), "month", 48, 3, 1)
    if name == "shops":
        sales = table("vn2_sales.csv")
        return alike(sales.where(table("vn2_in_stock.csv")[sales.columns]), "week", 105, 4, 2)
    if name == "spare parts":
        parts = table("raf_spare_parts.csv")
        lead_times, prices = parts.iloc[:, 1].to_numpy(), parts.iloc[:, 2].to_numpy()
        prices = np.where(prices > 0, prices, np.median(prices[prices > 0]))
        return DataSet(parts.iloc[:, 3:].to_numpy(float), "month", 48, 6, lead_times, prices)
    lines = pd.read_csv(folder / "online_retail_extract.csv", parse_dates=["InvoiceDate"])
    lines = lines[lines.Quantity > 0]
    weeks = lines.InvoiceDate.dt.to_period("W")
    sales = lines.groupby([weeks, "StockCode"]).Quantity.sum().unstack(fill_value=0)
    sales = sales.reindex(pd.period_range(weeks.min(), weeks.max()), fill_value=0)
    return alike(sales.loc[:, sales[:26].any()].T, "week", 26, 3, 2)


NAMES = ("car parts", "spare parts", "online retail", "restaurant", "shops", "prescriptions")


def smoothed(history, lead_times, period, horizon):
    """The best of 15 exponential smoothers for each item, by its errors over L + 1 periods.

    Five constants each go with no season, the catalogue's, or the item's own. This returns the
    forecast of L + 1 periods from each period of the horizon, and its root mean squared error.
    """
    history = history[:, -730:]
    cycle, memory = {"day": (7, 120), "week": (52, 39), "month": (12, 18)}[period]
    count, is_daily = history.shape[1], period == "day"
    has_seasons = count >= 2 * cycle
    settled = max(cycle, 28 * is_daily) if has_seasons else max(count // 4, 3)
    opening = pd.DataFrame(history[:, :settled].T)
    base = opening.mean().fillna(0).to_numpy()
    seasons = [np.ones((len(history), cycle))]
    if has_seasons:
        totals = pd.DataFrame(history).mean()[count % cycle :]
        relative = totals / totals.groupby(np.arange(len(totals)) // cycle).transform("mean")
        common = relative.groupby(relative.index % cycle).mean().fillna(1).clip(0.05).to_numpy()
        own = opening.groupby(opening.index % cycle).mean().to_numpy().T
        own = (own + common) / (base[:, None] + 1)
        seasons += [seasons[0] * common, np.where(np.isnan(own), common, own)]
    is_covered = np.arange(lead_times.max() + 1) <= lead_times[:, None]
    padded = np.pad(history, ((0, 0), (0, is_covered.shape[1])), constant_values=np.nan)
    results = []
    for kind, first_indices in enumerate(seasons):
        for alpha in np.array([0.05, 0.1, 0.2, 0.35, 0.6]) / (5 if is_daily else 1):
            level, indices, squares, weight = base.copy(), first_indices.copy(), 0, 1e-9
            means = []
            for time in range(settled, count + horizon):
                window = time + np.arange(is_covered.shape[1])
                mean = level * (indices[:, window % cycle] * is_covered).sum(axis=1)
                if time >= count:
                    means.append(mean)
                    continue
                error = np.where(is_covered, padded[:, window], 0).sum(axis=1) - mean
                squares = 0.5 ** (1 / memory) * squares + np.nan_to_num(error) ** 2
                weight = 0.5 ** (1 / memory) * weight + ~np.isnan(error)
                seen, index = history[:, time], indices[:, time % cycle]
                level += alpha * np.nan_to_num(seen / index - level)
                if kind == 2:
                    latest = np.clip((seen + index) / (level + 1), 0.02, 8)
                    index += (0.05 if is_daily else 0.3) * np.nan_to_num(latest - index)
            results.append([np.sqrt(squares / weight), *means])
    results = np.array(results)
    best = results[results[:, 0].argmin(axis=0), :, np.arange(len(history))].T
    return best[1:], best[0]
