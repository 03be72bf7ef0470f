"""The time axis: its labels, their order, and the numbers that stand for them."""
