# GLMs, a tariff, credibility and claim-size fits on made-up data. Needs actuar, MASS and statmod.
source("tests/reference/common.R")
suppressPackageStartupMessages(library(actuar))

policies <- read.csv("tests/reference/made_up_policies.csv")
policies <- transform(policies, claimed = as.numeric(claim_count > 0), policies = 1)
panel <- read.csv("tests/reference/made_up_panel.csv")
TIGHT <- glm.control(epsilon = 1e-13, maxit = 200)
GLM <- paste(R_VERSION, "glm")
ACTUAR <- package_version_text("actuar")

# Rating. The base levels are R's: zone a, and diesel.

fit <- function(family, response, exposure, rows = policies) {
  rows <- rows[rows[[exposure]] > 0, ]
  rows$w <- rows[[exposure]]
  rows$y <- rows[[response]] / rows$w
  model <- if (identical(family, "negative_binomial")) {
    bquote(MASS::glm.nb(claim_count ~ zone + fuel + offset(log(w)), .(rows), control = glm.control(1e-12, 200)))
  } else if (family$family == "poisson") {
    bquote(glm(claim_count ~ zone + fuel + offset(log(w)), poisson, .(rows), control = TIGHT))
  } else {
    bquote(glm(y ~ zone + fuel, .(family), .(rows), weights = w, control = TIGHT))
  }
  eval(model)
}

# Hold one coefficient, refit the rest, and find where the deviance has risen by the chi-squared quantile.
profile_limits <- function(model, column) {
  X <- model.matrix(model)
  offset <- if (is.null(model$offset)) 0 else model$offset
  rise <- function(value) {
    held <- glm.fit(
      X[, -column], model$y, model$prior.weights, coef(model)[-column],
      offset = offset + value * X[, column], family = family(model), control = list(epsilon = 1e-13, maxit = 200)
    )
    (held$deviance - deviance(model)) / summary(model)$dispersion - qchisq(0.95, 1)
  }
  reach <- 3 * sqrt(vcov(model)[column, column])
  sapply(c(-1, 1), function(side) uniroot(rise, coef(model)[column] + c(0, side * reach), tol = 1e-12)$root)
}

glm_case <- function(name, family, options, rows = policies, cells = FALSE) {
  model <- fit(family, options$response, options$exposure, rows)
  table <- unname(summary(model)$coefficients)
  dropped <- drop1(model, test = "Chisq")[-1, ]
  expected <- list(
    estimate = table[, 1], std_error = table[, 2], deviance = deviance(model), null_deviance = model$null.deviance,
    residual_df = model$df.residual, dispersion = summary(model)$dispersion,
    pearson_dispersion = sum(residuals(model, "pearson")^2) / model$df.residual,
    deviance_without = dropped$Deviance, p_value_without = dropped[["Pr(>Chi)"]],
    profile_fuel = profile_limits(model, 4),
    largest_leverage = max(hatvalues(model)), largest_cooks_distance = max(cooks.distance(model))
  )
  if (!is.na(model$aic)) expected <- c(expected, aic = AIC(model), bic = BIC(model))
  if (options$family %in% c("poisson", "binomial")) expected$largest_jackknife <- max(abs(rstudent(model)))
  expected$theta <- model$theta
  case(paste0("glm/", name), GLM, list(options = options, cells = cells), expected, rtol = 1e-6)
}

COUNTS <- list(response = "claim_count", exposure = "exposure")
SIZES <- list(response = "claim_cost", exposure = "claim_count")
COSTS <- list(response = "claim_cost", exposure = "exposure")
CLAIMED <- list(response = "claimed", exposure = "policies")
cells <- aggregate(cbind(exposure, claim_count, claim_cost, claimed, policies) ~ zone + fuel, policies, sum)
frequency <- fit(poisson(), "claim_count", "exposure")
severity <- fit(Gamma("log"), "claim_cost", "claim_count")

gamma_dispersions <- function() {
  w <- severity$prior.weights
  log_likelihood <- function(phi) sum(dgamma(severity$y, w / phi, w / phi / fitted(severity), log = TRUE))
  best <- optimize(log_likelihood, c(0.05, 5), maximum = TRUE, tol = 1e-10)
  expected <- list(
    deviance = deviance(severity) / severity$df.residual, maximum_likelihood = best$maximum,
    exact_aic = 2 * 5 - 2 * best$objective
  )
  input <- list(options = c(family = "gamma", SIZES))
  case("gamma_dispersions", paste(GLM, "and optimize"), input, expected, rtol = 1e-6)
}

tariff <- function() {
  current <- list(zone = c(a = 2, b = 2.5, c = 1.5), fuel = c(diesel = 1.1, petrol = 1))
  beta <- unname(coef(frequency) + coef(severity))
  margin <- qnorm(0.975) * unname(sqrt(diag(vcov(frequency) + vcov(severity))))
  by_level <- function(logs) exp(c(0, logs[2:3], 0, logs[4]))
  balance <- sum(policies$exposure * exp(model.matrix(frequency) %*% beta)) / sum(policies$claim_cost)
  rebased <- lapply(current, function(levels) levels / levels[1])
  in_force <- with(policies, sum(claim_cost) / sum(exposure * rebased$zone[zone] * rebased$fuel[fuel]))
  expected <- list(
    indicated = by_level(beta), lower = by_level(beta - margin), upper = by_level(beta + margin),
    base_pure_premium = exp(beta[1]), indicated_to_actual = balance, base_rate = exp(beta[1]) / balance,
    current = unname(unlist(rebased)), current_base_rate = in_force
  )
  case("tariff", GLM, list(options = list(current = lapply(current, as.list))), expected, rtol = 1e-6)
}

one_way <- function() {
  amounts <- policies[c("exposure", "claim_count", "claim_cost")]
  sums <- rbind(rowsum(amounts, policies$zone), rowsum(amounts, policies$fuel))
  ratios <- with(sums, list(
    frequency = claim_count / exposure, severity = claim_cost / claim_count, pure_premium = claim_cost / exposure
  ))
  relativities <- lapply(ratios, function(ratio) ratio / ratio[c(1, 1, 1, 4, 4)])
  names(relativities) <- paste0(names(ratios), "_relativity")
  case("one_way", paste(R_VERSION, "rowsum"), NO_OPTIONS, c(as.list(sums), ratios, relativities), rtol = 1e-9)
}

# Credibility.

wide <- reshape(panel, direction = "wide", idvar = "risk", timevar = "period")
wide <- wide[c("risk", paste0("ratio.", 1:6), paste0("weight.", 1:6))]

hachemeister <- function(intercept, estimator) {
  model <- cm(
    ~risk, wide, ratios = ratio.1:ratio.6, weights = weight.1:weight.6,
    regformula = ~time, regdata = data.frame(time = 1:6),
    adj.intercept = intercept == "barycentre", method = if (estimator == "unbiased") "Ohlsson" else "iterative",
    tol = 1e-13, maxit = 10000
  )
  expected <- list(
    within_variance = model[[if (estimator == "unbiased") "unbiased" else "iterative"]][[2]],
    period_7 = unname(predict(model, newdata = data.frame(time = 7))),
    period_10 = unname(predict(model, newdata = data.frame(time = 10)))
  )
  input <- list(options = list(intercept = intercept, estimator = estimator))
  case(paste("hachemeister", intercept, estimator, sep = "/"), paste(ACTUAR, "cm"), input, expected, rtol = 1e-8)
}

# The Gaussian likelihood with each risk's dense covariance, maximised directly where the library uses EM.
time_varying <- function() {
  x <- as.matrix(wide[2:7]) / 100
  m <- as.matrix(wide[8:13])
  covariance <- function(p, i) diag(exp(p[8:13]) / m[i, ]) + tcrossprod(p[2:7])
  deviance <- function(p) sum(sapply(seq_len(nrow(x)), function(i) {
    determinant(covariance(p, i))$modulus + mahalanobis(x[i, ], rep(p[1], 6), covariance(p, i))
  }))
  p <- nlminb(c(mean(x), rep(1, 6), rep(2, 6)), deviance)$par
  for (restart in 1:3) {
    p <- optim(p, deviance, method = "BFGS", control = list(reltol = 1e-16, maxit = 5000, ndeps = rep(1e-5, 13)))$par
  }
  premium <- sapply(seq_len(nrow(x)), function(i) p[1] + p[7] * p[2:7] %*% solve(covariance(p, i), x[i, ] - p[1]))
  expected <- list(
    collective_mean = 100 * p[1], tau = 100 * p[2:7], sigma2 = 100^2 * exp(p[8:13]), premium = 100 * premium
  )
  case("time_varying", paste(R_VERSION, "optim"), NO_OPTIONS, expected, rtol = 1e-5)
}

# Ohlsson (2008): glm and actuar's Bühlmann-Straub in turn, without acceleration.
glm_credibility <- function(name, options, power) {
  y <- policies[[options$response]] / policies$exposure
  place <- cbind(policies$broker, ave(y, policies$broker, FUN = seq_along))
  by_broker <- function(values) replace(array(NA, apply(place, 2, max)), place, values)
  columns <- seq_len(max(place[, 2]))
  u <- rep(1, max(policies$broker))
  for (round in 1:500) {
    model <- glm(
      y ~ zone + fuel, statmod::tweedie(power, 0), policies, exposure, offset = log(u[broker]), control = TIGHT
    )
    mu <- fitted(model) / u[policies$broker]
    rows <- data.frame(broker = seq_along(u), by_broker(y / mu), by_broker(policies$exposure * mu^(2 - power)))
    straub <- eval(bquote(cm(~broker, rows, ratios = .(1 + columns), weights = .(1 + max(columns) + columns))))
    u <- unname(straub$cred * straub$means[[2]] + 1 - straub$cred)
  }
  expected <- list(
    premium = u, credibility = unname(straub$cred), between_variance = straub$unbiased[[1]],
    estimate = unname(coef(model))
  )
  case(paste0("glm_credibility/", name), paste(ACTUAR, "cm, and glm"), list(options = options), expected, rtol = 1e-6)
}

# Claim sizes: the costs of the policies with one claim. Parameters are searched in logs.

ranking <- function() {
  x <- policies$claim_cost[policies$claim_count == 1]
  centre <- log(mean(x))
  families <- list(
    exponential = list(function(p) dexp(x, 1 / p[1], log = TRUE), c(centre)),
    gamma = list(function(p) dgamma(x, p[1], scale = p[2], log = TRUE), c(0, centre)),
    weibull = list(function(p) dweibull(x, p[1], p[2], log = TRUE), c(0, centre)),
    lognormal = list(function(p) dlnorm(x, log(p[2]), p[1], log = TRUE), c(0, centre)),
    inverse_gaussian = list(function(p) dinvgauss(x, p[1], p[2], log = TRUE), c(centre, centre)),
    loglogistic = list(function(p) dllogis(x, p[1], scale = p[2], log = TRUE), c(0, centre)),
    inverse_gamma = list(function(p) dinvgamma(x, p[1], scale = p[2], log = TRUE), c(0, centre)),
    burr = list(function(p) dburr(x, p[1], p[2], scale = p[3], log = TRUE), c(0, 0, centre))
  )
  best <- sapply(families, function(family) {
    -nlminb(family[[2]], function(logs) -sum(family[[1]](exp(logs))), control = list(rel.tol = 1e-14))$objective
  })
  count <- sapply(families, function(family) length(family[[2]]))
  aic <- 2 * count - 2 * best
  table <- data.frame(
    family = names(best), log_likelihood = best, aic = aic, bic = log(length(x)) * count - 2 * best,
    weight = proportions(exp((min(aic) - aic) / 2))
  )
  case("ranking", paste(ACTUAR, "densities, and nlminb"), NO_OPTIONS, as.list(table[order(aic), ]), rtol = 1e-6)
}

write_cases("pricing", list(
  glm_case("poisson", poisson(), c(family = "poisson", COUNTS)),
  glm_case("poisson_cells", poisson(), c(family = "poisson", COUNTS), cells, TRUE),
  glm_case("negative_binomial", "negative_binomial", c(family = "negative_binomial", COUNTS)),
  glm_case("gamma", Gamma("log"), c(family = "gamma", SIZES)),
  glm_case("gamma_cells", Gamma("log"), c(family = "gamma", SIZES), cells, TRUE),
  glm_case("inverse_gaussian", inverse.gaussian("log"), c(family = "inverse_gaussian", SIZES)),
  glm_case("tweedie", statmod::tweedie(1.5, 0), c(family = "tweedie", power = 1.5, COSTS)),
  glm_case("logit", binomial(), c(family = "binomial", CLAIMED)),
  glm_case("logit_cells", binomial(), c(family = "binomial", CLAIMED), cells, TRUE),
  glm_case("probit", binomial("probit"), c(family = "binomial", link = "probit", CLAIMED)),
  gamma_dispersions(),
  tariff(),
  one_way(),
  hachemeister("origin", "iterative"),
  hachemeister("barycentre", "unbiased"),
  hachemeister("barycentre", "iterative"),
  time_varying(),
  glm_credibility("poisson", COUNTS, 1),
  glm_credibility("tweedie", c(family = "tweedie", power = 1.5, COSTS), 1.5),
  ranking()
))
