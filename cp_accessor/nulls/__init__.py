"""From a statistic to a p-value: limit laws, simulated tables and the wild bootstrap."""
