"""Policies, systems and their measures. Import them from `markovinv`."""
