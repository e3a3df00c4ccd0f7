"""Finite Markov chains, which know nothing of inventory. Import them from `markovinv`."""
