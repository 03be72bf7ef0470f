"""Series as the statistics see them: gaps closed, and season, trend and covariates removed."""
