"""The chain of the position alone, which is all that backorders need."""
