"""Labels in, labels out, and no statistics."""
