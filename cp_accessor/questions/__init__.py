"""What to compute: one file for each question, and the steps that they share."""
