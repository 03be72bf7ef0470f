"""Find the series in a labelled object, and turn its time labels into numbers."""
