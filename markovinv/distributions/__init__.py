"""Distributions on 0, 1, 2, …, which know nothing of inventory. Import them from `markovinv`."""
