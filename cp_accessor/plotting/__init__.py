"""Pictures of series and results. matplotlib is imported only when one is drawn."""
