"""Loops over values, which run as plain Python on small input and compiled on large input.

`compile` chooses between the two. `lanes` is the type that takes eight series at once.
"""
