# Times geepack on a CSV file written by speed.py. Prints the seconds, then the coefficients.
suppressMessages(library(geepack))
arguments <- commandArgs(trailingOnly = TRUE)
data <- read.csv(arguments[1])
formula <- reformulate(grep("^x", names(data), value = TRUE), "y")
seconds <- system.time({
  fit <- geeglm(formula, binomial, data, id = id, corstr = arguments[2])
  errors <- sqrt(diag(vcov(fit)))
})[["elapsed"]]
cat(seconds, coef(fit), "\n")
