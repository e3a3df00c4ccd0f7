"""Worked steps, plots and the HTML report."""
