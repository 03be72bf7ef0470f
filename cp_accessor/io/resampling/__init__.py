"""Means, sums or extremes of years, seasons or months, without those only partly covered."""
