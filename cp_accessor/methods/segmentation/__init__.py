"""The search behind `segment`: ladders of models, and how far to climb them."""
