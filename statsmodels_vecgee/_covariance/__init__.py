"""From scores and a bread to each sandwich covariance and its degrees of freedom."""
