"""Working structures: estimate dependence from residuals, and apply its inverse."""
