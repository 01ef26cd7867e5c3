"""Fisher scoring, as sums over blocks of clusters."""
