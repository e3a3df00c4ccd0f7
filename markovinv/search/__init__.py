"""The best policy for given costs and targets."""
