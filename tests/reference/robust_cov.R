# Simulates a small data set and records R's sandwiches for it in robust_cov.json.
# Run from this folder: Rscript robust_cov.R
suppressMessages({
  library(sandwich); library(clubSandwich); library(multcomp); library(survival)
  library(MASS); library(geepack); library(nlme); library(jsonlite)
})
set.seed(20)
g <- rep(1:24, times = rep(c(2, 3, 5, 6, 8, 12), 4))
n <- length(g)
a <- rnorm(24)[g]
d <- data.frame(g = g, x = round(rnorm(n), 3), z = rbinom(24, 1, 0.4)[g], w = sample(1:3, n, TRUE))
e <- rnorm(n)
d$y1 <- round(1 + 0.3 * d$x + 0.5 * d$z + a + e * (1 + d$z), 3)
d$y2 <- round(0.2 * d$x + a + rnorm(24)[g] * d$x + 0.6 * e + rnorm(n), 3)
d$b <- as.integer(0.5 * d$x + 0.5 * a + e + rnorm(n) > 0)
d$count <- rpois(n, d$w * exp(0.2 * d$x + 0.4 * a))
d$trials <- d$w + 3
d$hits <- rbinom(n, d$trials, plogis(0.4 * d$x + a))
d$level <- findInterval(0.6 * d$x + 0.5 * a + rlogis(n), c(-1, 0, 1.2))
d$time <- ceiling(6 * rexp(n, exp(0.4 * d$x + 0.4 * a)))
d$entry <- floor(runif(n) * d$time * 0.6) + 0.5
d$status <- rbinom(n, 1, 0.75)
d$stratum <- sample(1:2, n, TRUE)

plain <- function(m) unname(matrix(as.numeric(m), nrow(m)))
by_row <- function(fit) plain(sandwich(fit))
by_group <- function(fit) plain(vcovCL(fit, cluster = d$g, type = "HC0", cadjust = FALSE))
both <- function(fit) list(rows = by_row(fit), groups = by_group(fit))
tight <- glm.control(epsilon = 1e-14, maxit = 100)
out <- list(data = d)

club <- function(fit, cluster, tested) {
  sapply(c("CR0", "CR2", "CR3"), simplify = FALSE, function(type) {
    v <- vcovCR(fit, cluster = cluster, type = type)
    joint <- Wald_test(fit, constrain_zero(tested), v, test = "HTZ")
    list(cov = plain(v), df = coef_test(fit, v, test = "Satterthwaite")$df,
         F = joint$Fstat, df_denom = joint$df_denom, p = joint$p_val)
  })
}
ols <- lm(y1 ~ x + z, d)
out$club <- club(ols, d$g, 2:3)
out$club_rows <- club(ols, seq_len(n), 2:3)
dummies <- lm(y1 ~ x + w + factor(g), d)
v <- vcovCR(dummies, cluster = d$g, type = "CR2")
out$club_dummies <- list(cov = plain(v)[2:3, 2:3], df = coef_test(dummies, v, coefs = 2:3)$df)

# Two responses as one stacked regression, each divided by its residual standard deviation.
s <- c(sigma(ols), sigma(lm(y2 ~ x + z, d)))
stacked <- lm(c(d$y1 / s[1], d$y2 / s[2]) ~ 0 + I(diag(1 / s) %x% model.matrix(ols)))
v <- vcovCR(stacked, cluster = rep(d$g, 2), type = "CR2")
equal <- rbind(c(0, 1, 0, 0, -1, 0), c(0, 0, 1, 0, 0, -1))
joint <- Wald_test(stacked, equal, v, test = "HTZ")
out$club_stacked <- list(cov = plain(v), F = joint$Fstat, df_denom = joint$df_denom)

logit <- glm(b ~ x + z, binomial, d, control = tight)
out$sandwich <- list(
  ols = both(ols),
  wls = both(lm(y1 ~ x + z, d, weights = w)),
  multivariate = both(lm(cbind(y1, y2) ~ x + z, d)),
  logit = both(logit),
  probit = both(glm(b ~ x + z, binomial("probit"), d, control = tight)),
  poisson = both(glm(count ~ x + z + offset(log(w)), poisson, d, control = tight)),
  trials = both(glm(cbind(hits, trials - hits) ~ x + z, binomial("cloglog"), d, control = tight)),
  gamma = both(glm(time ~ x + z, Gamma("log"), d, weights = w, control = tight))
)
out$logit_hc3 <- plain(vcovHC(logit, type = "HC3"))
out$logit_hc2 <- plain(vcovHC(logit, type = "HC2"))
out$newey_west <- plain(NeweyWest(lm(cbind(y1, y2) ~ x + z, d), 3, prewhite = FALSE, adjust = FALSE))
out$ordered <- both(polr(factor(level) ~ x + z, d, Hess = TRUE, control = list(reltol = 1e-14)))

exact <- mvtnorm::GenzBretz(maxpts = 2e5, abseps = 5e-5)
max_t <- function(h) {
  limits <- confint(h, calpha = adjusted_calpha(algorithm = exact, ptol = 1e-4))$confint
  list(cov = plain(vcov(h)), p = as.numeric(summary(h, adjusted(algorithm = exact))$test$pvalues),
       lower = unname(limits[, "lwr"]), upper = unname(limits[, "upr"]))
}
out$glht <- max_t(glht(ols, diag(3), vcov. = sandwich))
# mmm pairs the sandwich's correlations with model-based variances; these are the sandwich's.
models <- mmm(y1 = ols, y2 = lm(y2 ~ x + z, d), b = logit)
out$mmm_corr <- plain(cov2cor(vcov(models)))
slopes <- diag(9)[c(2, 5, 8), ]
errors <- sqrt(unlist(lapply(models, function(fit) diag(sandwich(fit)))))
out$mmm <- max_t(glht(parm(coef(models), cov2cor(vcov(models)) * outer(errors, errors)), slopes))

out$cox <- sapply(c("breslow", "efron"), simplify = FALSE, function(ties) {
  control <- coxph.control(eps = 1e-11)
  simple <- coxph(Surv(time, status) ~ x + z, d, ties = ties, robust = TRUE, control = control)
  full <- coxph(Surv(entry, time, status) ~ x + z + strata(stratum) + offset(log(w)), d,
                ties = ties, cluster = g, control = control)
  list(simple = plain(simple$var), full = plain(full$var), naive = plain(full$naive.var))
})

exchangeable <- geeglm(b ~ x + z, binomial, d, id = g, corstr = "exchangeable",
                       control = geese.control(epsilon = 1e-12, maxit = 100))
out$gee <- list(rho = unname(exchangeable$geese$alpha), cov = plain(vcov(exchangeable)))

mixed <- lme(y2 ~ x + z, d, ~ x | g)
out$mixed <- sapply(c("CR0", "CR3"), simplify = FALSE, function(t) plain(vcovCR(mixed, type = t)))

write_json(out, "robust_cov.json", digits = I(12), dataframe = "columns", auto_unbox = TRUE)
