"""Plain arrays: clusters batched into blocks, and the map from columns to parameters."""
