# The Bayesian models on the Taylor-Ashe triangle, by plain importance sampling. It takes a few minutes.
source("tests/reference/common.R")
set.seed(1)

TRIANGLE <- "taylor_ashe_thousands"
SOURCE <- paste(R_VERSION, "importance sampling in bayesian.R")
C <- read_triangle(TRIANGLE)
past <- c(!is.na(C))
origin <- c(row(C))
development <- c(col(C))
odp <- odp_fit(C)

around_mode <- function(log_joint, start, draws, df) {
  best <- optim(start, function(p) -log_joint(rbind(p)), method = "BFGS", hessian = TRUE, control = list(maxit = 2000))
  importance(log_joint, best$par, 1.2 * solve(best$hessian), draws, df)
}

# The total's moments, from its mean and variance given each point.
predictive <- function(sample, mean, variance) {
  total <- sum(sample$weight * mean)
  list(total_reserve = total, total_std_error = sqrt(sum(sample$weight * (variance + mean^2)) - total^2))
}

mixture <- function(fits) {
  each <- function(name) sapply(fits, `[[`, name, USE.NAMES = FALSE)
  weight <- proportions(exp(each("log_evidence") - max(each("log_evidence"))))
  c(predictive(list(weight = weight), each("total_reserve"), each("total_std_error")^2), list(
    weights = weight, log_evidences = each("log_evidence"), reserves = each("total_reserve")
  ))
}

log_poisson <- function(counts, log_means) c(log_means %*% counts) - rowSums(exp(log_means)) - sum(lgamma(counts + 1))

# Log means are linear in flat coefficients and standard normals. The CAR effects come from the eigenvectors of the
# whole square's Laplacian, without the constant one.
poisson <- function(effects, prior) {
  unit <- if (prior == "published") 1 else odp$phi[1]
  counts <- increments(C)[past] / unit
  neighbours <- as.matrix(dist(cbind(origin, development), "manhattan")) == 1
  laplacian <- eigen(diag(rowSums(neighbours)) - neighbours)
  smooth <- sweep(laplacian$vectors[, -length(C)], 2, sqrt(laplacian$values[-length(C)]), "/")
  own <- diag(length(C))
  random <- switch(effects, none = own[, 0], independent = own, car = cbind(own, smooth))
  X <- cbind(odp$design, sqrt(0.001) * random)
  precision <- rep(0:1, c(ncol(odp$design), ncol(random)))
  mode <- c(qr.solve(odp$design, log(c(odp$m) / unit)), numeric(ncol(random)))
  for (newton in 1:30) {
    m <- c(exp(X[past, ] %*% mode))
    covariance <- solve(crossprod(X[past, ], m * X[past, ]) + diag(precision))
    mode <- c(mode + covariance %*% (crossprod(X[past, ], counts - m) - precision * mode))
  }
  log_joint <- function(points) log_poisson(counts, points %*% t(X[past, ])) - c(points^2 %*% precision) / 2
  plain <- effects == "none"
  sample <- importance(log_joint, mode, covariance, draws = if (plain) 1e6 else 2e5, df = if (plain) 8 else 300)
  log_means <- sample$points %*% t(X)
  future <- unit * rowSums(exp(log_means[, !past]))
  mean_deviance <- -2 * sum(sample$weight * log_poisson(counts, log_means[, past]))
  at_mean <- -2 * log_poisson(counts, sample$weight %*% log_means[, past])
  c(predictive(sample, future, unit * future), mean_deviance = mean_deviance, dic = 2 * mean_deviance - at_mean)
}

# Given the four parameters, log cumulatives and log ultimates are jointly normal, with dense covariances.
growth <- function(curve) {
  y <- log(C[past] / latest(C)[1])
  own <- outer(origin[past], seq_len(nrow(C)), "==")
  levels <- diag(nrow(C)) + 1e8
  spectrum <- eigen(own %*% levels %*% t(own), symmetric = TRUE)
  spectrum$values[-seq_len(nrow(C))] <- 0
  log_growth <- function(p, age) {
    at <- matrix(age, nrow(p), length(age), byrow = TRUE)
    if (curve == "weibull") pweibull(at, exp(p[, 1]), exp(p[, 2]), log.p = TRUE) else
      plogis(log(at), p[, 2], exp(-p[, 1]), log.p = TRUE)
  }
  gaps <- function(p) sweep(-log_growth(p, development[past] - 0.5), 2, y, "+")
  log_joint <- function(p) {
    spread <- sqrt(exp(p[, 3]) + outer(exp(p[, 4]), spectrum$values))
    variances <- dgamma(exp(-p[, 3:4, drop = FALSE]), 0.025, 0.05, log = TRUE) - p[, 3:4]
    rowSums(dnorm(gaps(p) %*% spectrum$vectors, 0, spread, log = TRUE)) + rowSums(variances) +
      rowSums(dnorm(p[, 1:2, drop = FALSE], 0, 100, log = TRUE))
  }
  sample <- suppressWarnings(around_mode(log_joint, c(0.3, 1.4, -4, -4), 2e5, 8))
  p <- sample$points
  sums <- gaps(p) %*% own
  last <- log_growth(p, ncol(C) - 0.5)
  level_precision <- solve(levels)
  moments <- sapply(seq_len(nrow(p)), function(at) {
    cell <- exp(p[at, 3])
    covariance <- solve(level_precision / exp(p[at, 4]) + diag(colSums(own)) / cell)
    K <- covariance + diag(cell, nrow(C))
    U <- latest(C)[1] * exp(c(covariance %*% sums[at, ]) / cell + diag(K) / 2)
    inside <- c(0, U[-1] * exp(last[at]))  # the oldest origin has reached the last development
    c(sum(inside) - sum(latest(C)[-1]), inside %*% expm1(K) %*% inside, sum(U - latest(C)), U %*% expm1(K) %*% U)
  })
  means <- colSums(sample$weight * cbind(p[, 1:2], exp(p[, 3:4])))
  names(means) <- c("log_shape", "log_scale", "cell_variance", "ultimate_variance")
  fit <- c(as.list(means), sample["log_evidence"])
  list(c(predictive(sample, moments[1, ], moments[2, ]), fit), c(predictive(sample, moments[3, ], moments[4, ]), fit))
}

# Verrall and Wüthrich (2012), with nothing integrated out. A point is log U, the k free log gammas, alpha and beta.
tail_start <- function(k) {
  n <- nrow(C)
  unit <- odp$phi[1]
  prior_mean <- c(rowSums(odp$m) / unit, proportions(odp$m[1, ])[1:k])
  shape <- rep(c(100, 1), c(n, k))
  X <- cbind(diag(n)[origin, ], diag(n)[development, 1:k], (development > k) * cbind(1, 1 - development))
  log_joint <- function(p) {
    logs <- t(p[, 1:(n + k), drop = FALSE])
    log_poisson(increments(C)[past] / unit, p %*% t(X[past, ])) +
      colSums(dgamma(exp(logs), shape, shape / prior_mean, log = TRUE) + logs) +
      dnorm(p[, n + k + 1], -1, 10, log = TRUE) + dnorm(p[, n + k + 2], 0.5, 10, log = TRUE)
  }
  sample <- around_mode(log_joint, c(log(prior_mean), -1, 0.3), 4e5, 8)
  future <- unit * rowSums(exp(sample$points %*% t(X[!past, ])))
  c(predictive(sample, future, unit * future), sample["log_evidence"])
}

model_case <- function(name, expected, ...) {
  input <- list(triangle = TRIANGLE, options = options_of(...))
  case(name, SOURCE, input, lapply(expected, signif, 7))
}

cases <- list(model_case("bayesian_poisson/default", poisson("none", "default")))
for (effects in c("none", "independent", "car")) {
  name <- paste0("bayesian_poisson/published/", effects)
  cases[[name]] <- model_case(name, poisson(effects, "published"), effects = effects, prior = "published")
}
curves <- sapply(c("loglogistic", "weibull"), growth, simplify = FALSE)
for (tail in c(FALSE, TRUE)) {
  fits <- lapply(curves, `[[`, tail + 1)
  suffix <- if (tail) "/tail" else "/no_tail"
  for (curve in names(fits)) {
    name <- paste0("growth_curve/", curve, suffix)
    cases[[name]] <- model_case(name, fits[[curve]], curve = curve, tail = tail)
  }
  cases[[suffix]] <- model_case(paste0("growth_average", suffix), mixture(fits), tail = tail)
}
cases$tail_average <- model_case("tail_average", mixture(lapply(seq_len(ncol(C) - 1), tail_start)))
write_cases("bayesian", cases)
