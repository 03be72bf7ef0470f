"""What a call asks for, and how a statistic becomes a p-value and a verdict."""
