"""Review after every customer, in continuous time."""
