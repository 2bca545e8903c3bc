# The calibrated method, for a whole square triangle at yearly grain with no choices. Needs MASS.
#
# The model is this project's own, so no outside figure exists: this is a second calculation of the same model, with
# the same constants. It conditions one dense covariance of all cells, where the library solves for the effects.
source("tests/reference/common.R")
set.seed(1)

# The prior covariance of log U between cells, for a size of the level's walk and a multiple of the drifts.
drift_covariance <- function(C, pattern, level, drift, least_slope) {
  n <- nrow(C)
  i <- c(row(C))
  t <- c(row(C) + col(C))
  centred_walk <- function(time, over) {
    steps <- outer(time, min(time):max(time), ">")
    tcrossprod(sweep(steps, 2, colMeans(steps[over, ])))
  }
  line <- tcrossprod(i - mean(i))
  walk <- centred_walk(i, TRUE)
  share <- proportions(abs(pattern))
  h <- pmax(1 + log(1 - cumsum(share) + share / 2), -1.5)[col(C)]
  of_level <- 10^2 + max(level / 2, least_slope)^2 * line + level^2 * walk + (level / 2)^2 * outer(i, i, "==")
  of_calendar <- (0.07 * drift)^2 * centred_walk(t, c(!is.na(C) & col(C) > 1))
  of_speed <- 0.03^2 * (line + drift^2 * walk) * tcrossprod(h)
  of_level + of_calendar + of_speed
}

# The mean and covariance of every cell's increment, without noise, and the noise's variance.
forecast <- function(C, premium) {
  n <- nrow(C)
  past <- c(!is.na(C))
  k <- c(col(C))
  pattern <- proportions(odp_fit(C)$m[1, ])
  seen <- rev(cumsum(pattern))
  exposure <- if (is.null(premium)) rep(1, n) else premium
  expected <- exposure * sum(latest(C)) / sum(exposure * seen)
  start <- latest(C) + (1 - seen) * expected
  unit <- mean(start)
  X <- increments(C) / unit
  size <- colSums(X, na.rm = TRUE) / colSums(start / unit * !is.na(C))
  for (j in 2:n) size[j] <- max(size[j], size[j - 1] / 4)
  of_pattern <- diag((10 * size)^2)
  first_pattern <- pattern
  grid <- expand.grid(level = c(0.04, 0.12, 0.36, 1.08), drift = c(1 / 3, 1, 3), phi = exp(seq(-16, 2.875, 0.125)))
  drifts <- lapply(1:12, function(g) {
    drift_covariance(C, first_pattern, grid$level[g], grid$drift[g], if (is.null(premium)) 0.15 else 0.05)
  })

  prior_U <- (expected / unit)[row(C)]
  U <- (start / unit)[row(C)]
  for (pass in 1:2) {
    fitted <- U * pattern[k]
    squares <- colSums((X - fitted)^2 / U, na.rm = TRUE)
    freedom <- n:1 - 1
    scale <- sum(squares / size^1.5) / sum(freedom) + exp(-16)
    noise <- U * ((20 * size^1.5 + squares / scale) / (20 + freedom))[k]
    centre <- fitted * (1 + log(prior_U / U))
    fits <- lapply(seq_len(nrow(grid)), function(g) {
      of_log_U <- drifts[[(g - 1) %% 12 + 1]]
      K <- tcrossprod(U) * of_pattern[k, k] + tcrossprod(fitted) * of_log_U
      root <- chol(K[past, past] + diag(grid$phi[g] * noise[past]))
      white <- backsolve(root, (X - centre)[past], transpose = TRUE)
      pull <- backsolve(root, white)
      list(
        log_weight = -sum(white^2) / 2 - sum(log(diag(root))) + dnorm(log(grid$phi[g]), log(0.01), 2, log = TRUE),
        cells = c(K[, past] %*% pull),
        covariance = K - crossprod(backsolve(root, K[past, ], transpose = TRUE)),
        pattern = c(of_pattern[, k[past]] %*% (U[past] * pull)),
        log_U = c(of_log_U[, past] %*% (fitted[past] * pull))
      )
    })
    log_weight <- sapply(fits, `[[`, "log_weight")
    weight <- proportions(exp(log_weight - max(log_weight)))
    average <- function(part) Reduce(`+`, Map(function(fit, w) w * part(fit), fits, weight))
    usual <- U * size[k]
    pattern <- pattern + average(function(fit) fit$pattern)
    U <- prior_U * exp(average(function(fit) fit$log_U))
  }
  moved <- average(function(fit) fit$cells)
  covariance <- average(function(fit) fit$covariance + tcrossprod(fit$cells - moved))
  list(
    mean = unit * (centre + moved), size = unit * usual,
    covariance = unit^2 * (covariance + diag(sum(weight * grid$phi) * noise))
  )
}

# Correlated lognormals about the reserve, times one Student t factor of 6 degrees of freedom and unit variance.
range_of <- function(reserve, covariance, size) {
  error <- sqrt(diag(covariance))
  cv <- pmin(error / size, 1) * pmin(reserve / size, 1)
  s <- sqrt(log(1 + cv^2))
  of_logs <- cov2cor(covariance) * tcrossprod(s)
  total <- function(draws) {
    lognormals <- exp(MASS::mvrnorm(draws, -s^2 / 2, of_logs))
    sum(reserve) + c((lognormals - 1) %*% (error / cv)) / sqrt(rgamma(draws, 6 / 2, (6 - 2) / 2))
  }
  list(error = c(0, error), total_error = sqrt(sum(tcrossprod(error / cv) * expm1(of_logs))), total = total)
}

calibrated_cases <- function(triangle, premium = NULL) {
  C <- read_triangle(triangle)
  fit <- forecast(C, premium)
  of_origin <- t(sapply(2:nrow(C), function(i) c(is.na(C) & row(C) == i)))
  next_year <- c(row(C) + col(C) == nrow(C) + 2)
  K <- 1.35^2 * fit$covariance
  with_next <- of_origin %*% K[, next_year]
  reserve <- c(of_origin %*% fit$mean)
  size <- c(of_origin %*% fit$size)
  whole <- range_of(reserve, of_origin %*% K %*% t(of_origin), size)
  year <- range_of(reserve, with_next %*% solve(K[next_year, next_year], t(with_next)), size)
  moments <- list(
    reserve = c(0, reserve), std_error = whole$error, total_std_error = whole$total_error,
    cdr_std_error = year$error, total_cdr_std_error = year$total_error
  )
  options <- if (is.null(premium)) NO_OPTIONS else list(premium = premium)
  draws <- 200000
  figures <- repeated(function() list(
    quantiles = quantile(whole$total(draws), c(0.05, 0.75, 0.995), names = FALSE),
    capital = quantile(year$total(draws), 0.995, names = FALSE) - sum(reserve)
  ))
  source <- paste(R_VERSION, "second calculation of the project's own model, in calibrated.R")
  with_draws <- c(options, draws = draws)
  input <- function(options) list(triangle = triangle, options = options)
  list(
    case(paste0("calibrated/moments/", triangle), source, input(options), moments, rtol = 1e-6),
    case(paste0("calibrated/draws/", triangle), source, input(with_draws), figures$mean, noise = figures$sd)
  )
}

write_cases("calibrated", c(
  calibrated_cases("taylor_ashe_thousands"),
  calibrated_cases("merz_wuthrich_2008", premium = 1e5 * c(50, 52, 53, 51, 50, 52, 49, 50, 51))
))
