"""From data frames and arrays, wide or long, to the variables, covariates and row settings."""
