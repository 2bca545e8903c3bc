# Chain ladder, Mack's error, its run-off, cash flows, the ODP model's error and Mack's two tests.
source("tests/reference/common.R")

TA <- "taylor_ashe_thousands"
MW <- "merz_wuthrich_2008"

# Each step is a weighted regression through the origin, so lm gives the factor, sigma and the factor's error.
regressions <- function(C, alpha, n_periods, exclude, sigma_rule) {
  steps <- lapply(seq_len(ncol(C) - 1), function(k) {
    rows <- tail(which(!is.na(C[, k + 1])), n_periods)
    for (ratio in exclude) if (ratio[2] == k) rows <- setdiff(rows, ratio[1] - 2000)
    x <- C[rows, k]
    fit <- summary(lm(C[rows, k + 1] ~ x + 0, weights = x^(alpha - 2)))
    data.frame(f = fit$coefficients[1], sigma = fit$sigma, se = fit$coefficients[2], volume = sum(x^alpha))
  })
  steps <- do.call(rbind, steps)
  k <- seq_len(nrow(steps))
  for (j in which(!is.finite(steps$sigma))) {
    s <- steps$sigma
    steps$sigma[j] <- if (sigma_rule == "mack") min(s[j - 1]^2 / s[j - 2], s[j - 1], s[j - 2]) else
      exp(predict(lm(log(s) ~ k), data.frame(k = j)))
    steps$se[j] <- steps$sigma[j] / sqrt(steps$volume[j])
  }
  steps[c("f", "sigma", "se")]
}

# The tail as one more step. Its sigma and error are read where the line through log(f - 1) reaches it: Mack (1999).
tail_step <- function(steps, tail) {
  steps$k <- seq_len(nrow(steps))
  if (is.character(tail)) {
    curve <- lm(if (tail == "exponential") log(f - 1) ~ k else log(f - 1) ~ log(k), steps)
    tail <- prod(1 + exp(predict(curve, data.frame(k = nrow(steps) + 1:100))))
  }
  decay <- lm(log(f - 1) ~ k, steps)
  gap <- function(k) 1 + exp(predict(decay, data.frame(k = k))) - tail
  at <- data.frame(k = uniroot(gap, c(0, 50), tol = 1e-13)$root)
  read <- function(formula) unname(exp(predict(lm(formula, steps), at)))
  data.frame(f = tail, sigma = read(log(sigma) ~ k), se = read(log(se) ~ k))
}

# To first order, an estimate of the ultimate is linear in independent errors: one for each factor, and one for each
# future link ratio. A year's claims development result is the change in those loadings as a diagonal is added.
# This uses none of the closed forms of Merz and Wüthrich.
run_off <- function(square, age, steps, alpha) {
  n <- nrow(square)
  years <- nrow(steps) - min(age) + 1
  variance <- matrix(0, n + 1, years)
  for (k in seq_len(nrow(steps))) {
    weight <- square[, k]^alpha
    loadings <- function(year) {
      new <- age <= k & k < age + year
      share <- new * weight / (steps$sigma[k]^2 / steps$se[k]^2 + sum(new * weight))
      on_ratios <- t(sapply(1:n, function(i) if (age[i] > k) numeric(n) else if (new[i]) diag(n)[i, ] else share))
      by_origin <- square[, ncol(square)] / steps$f[k] * cbind(rowSums(on_ratios), on_ratios)
      rbind(by_origin, colSums(by_origin))
    }
    errors <- c(steps$se[k]^2, steps$sigma[k]^2 / weight)
    variance <- variance + sapply(1:years, function(year) (loadings(year) - loadings(year - 1))^2 %*% errors)
  }
  sqrt(variance)
}

mack <- function(C, average = "volume", n_periods = Inf, exclude = NULL, tail = 1, sigma_rule = "mack",
                 tail_sigma = NULL, tail_std_error = NULL) {
  alpha <- c(simple = 0, volume = 1, regression = 2)[[average]]
  steps <- regressions(C, alpha, n_periods, exclude, sigma_rule)
  if (!is.null(tail_sigma)) {
    steps <- rbind(steps, c(tail, tail_sigma, tail_std_error))
  } else if (tail != 1) {
    steps <- rbind(steps, tail_step(steps, tail))
  }
  n <- nrow(C)
  age <- rowSums(!is.na(C))
  square <- if (tail != 1) cbind(C, NA) else C
  for (k in seq_len(nrow(steps))) square[age <= k, k + 1] <- square[age <= k, k] * steps$f[k]
  U <- square[, ncol(square)]

  # The sums of Mack (1993), where the library has the recursion of Mack (1999).
  ahead <- outer(age, seq_len(nrow(steps)), "<=")
  process <- U^2 * c((ahead / square[, -ncol(square)]^alpha) %*% (steps$sigma / steps$f)^2)
  parameter <- outer(U, U) * (ahead %*% diag((steps$se / steps$f)^2) %*% t(ahead))
  yearly <- run_off(square, age, steps, alpha)
  figures <- list(
    factors = steps$f, sigma = steps$sigma, factor_std_error = steps$se, reserve = U - latest(C),
    std_error = sqrt(process + diag(parameter)), total_std_error = sqrt(sum(process) + sum(parameter)),
    total_process_std_error = sqrt(sum(process)), total_parameter_std_error = sqrt(sum(parameter)),
    cdr_std_error = yearly[1:n, 1], total_cdr_std_error = yearly[n + 1, 1], total_runoff_std_error = yearly[n + 1, ]
  )
  if (!is.character(tail)) {
    period <- col(square) - age
    figures$cash_flows <- c(tapply(increments(square)[period > 0], period[period > 0], sum), use.names = FALSE)
  }
  total <- sum(figures$reserve)
  quantile <- function(p, error) {
    s2 <- log(1 + (error / total)^2)
    qlnorm(p, log(total) - s2 / 2, sqrt(s2))
  }
  c(figures, quantile_75 = quantile(0.75, figures$total_std_error), capital = quantile(0.995, yearly[n + 1, 1]) - total)
}

mack_case <- function(name, triangle, ..., developments = NULL) {
  C <- read_triangle(triangle)
  input <- list(triangle = triangle, options = options_of(...))
  input$developments <- developments
  if (!is.null(developments)) C <- C[, 1:developments]
  case(paste0("mack/", name), paste(R_VERSION, "lm, and the sums in ladder.R"), input, mack(C, ...), rtol = 1e-9)
}

# The delta method on the glm's coefficients. With a dispersion by development, their covariance is a sandwich.
odp_case <- function(triangle, dispersion) {
  C <- read_triangle(triangle)
  fit <- odp_fit(C, dispersion)
  past <- c(!is.na(C))
  m <- c(fit$m)
  variance <- fit$phi[col(C)] * m
  X <- fit$design[past, ]
  bread <- solve(crossprod(X, m[past] * X))
  covariance <- bread %*% crossprod(X, variance[past] * X) %*% bread
  error <- function(cells) {
    gradient <- colSums(cells * m * fit$design)
    sqrt(sum(cells * variance) + c(gradient %*% covariance %*% gradient))
  }
  expected <- list(
    dispersion = fit$phi, reserve = rowSums(fit$m * is.na(C)),
    std_error = sapply(seq_len(nrow(C)), function(i) error(!past & c(row(C)) == i)), total_std_error = error(!past)
  )
  input <- list(triangle = triangle, options = list(dispersion = dispersion))
  case(paste("odp", triangle, dispersion, sep = "/"), paste(R_VERSION, "glm"), input, expected, rtol = 1e-8)
}

# Mack (1994), appendices G and H. The moments of min(S, L) come from the binomial law, not from his closed forms.
assumption_cases <- function(triangle) {
  C <- read_triangle(triangle)
  ratios <- C[, -1] / C[, -ncol(C)]
  side <- sign(sweep(ratios, 2, apply(ratios, 2, median, na.rm = TRUE)))
  z <- rowSums(sapply(split(side, row(side) + col(side)), function(diagonal) {
    counts <- c(sum(diagonal < 0, na.rm = TRUE), sum(diagonal > 0, na.rm = TRUE))
    n <- sum(counts)
    moment <- function(power) sum(dbinom(0:n, n, 0.5) * pmin(0:n, n:0)^power)
    c(min(counts), moment(1), moment(2) - moment(1)^2)
  }))
  k <- seq_len(ncol(ratios) - 2)
  weight <- colSums(!is.na(ratios))[k + 1] - 1
  spearman <- sapply(k, function(j) cor(ratios[, j], ratios[, j + 1], "complete.obs", "spearman"))
  test <- function(name, source, statistic, mean, variance, confidence) {
    interval <- qnorm(0.5 + c(-1, 1) * confidence / 2, mean, sqrt(variance))
    expected <- list(
      statistic = statistic, mean = mean, variance = variance, interval = interval,
      significant = statistic < interval[1] || statistic > interval[2]
    )
    case(paste(name, triangle, sep = "/"), paste(R_VERSION, source), list(triangle = triangle), expected, rtol = 1e-9)
  }
  list(
    test("calendar_year_test", "dbinom", z[1], z[2], z[3], 0.95),
    test("factor_correlation_test", "cor", weighted.mean(spearman, weight), 0, 1 / sum(weight), 0.5)
  )
}

EXCLUDE <- list(c(2004, 1), c(2008, 2), c(2001, 5))
write_cases("ladder", c(
  list(
    mack_case("volume", TA),
    mack_case("simple", TA, average = "simple"),
    mack_case("regression", TA, average = "regression"),
    mack_case("log_linear_sigma", TA, sigma_rule = "log_linear"),
    mack_case("last_3", TA, n_periods = 3),
    mack_case("simple_last_4", MW, average = "simple", n_periods = 4),
    mack_case("excluded", TA, exclude = EXCLUDE),
    mack_case("simple_excluded", TA, average = "simple", exclude = EXCLUDE),
    mack_case("regression_last_5_excluded", TA, average = "regression", n_periods = 5, exclude = EXCLUDE),
    mack_case("trapezoid", TA, developments = 6),
    mack_case("stated_tail", TA, tail = 1.05),
    mack_case("stated_tail_log_linear_sigma", MW, tail = 1.002, sigma_rule = "log_linear"),
    mack_case("stated_tail_and_errors", TA, tail = 1.05, tail_sigma = 1.5, tail_std_error = 0.02),
    mack_case("exponential_tail", TA, tail = "exponential"),
    mack_case("inverse_power_tail", TA, tail = "inverse_power"),
    odp_case(TA, "single"),
    odp_case(TA, "by_development"),
    odp_case(MW, "by_development")
  ),
  assumption_cases(TA),
  assumption_cases("made_up_triangle")
))
