"""The GEE models and their results."""
