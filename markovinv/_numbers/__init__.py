"""Numbers in two arithmetics, floating-point and exact, and the checks on users' numbers."""
