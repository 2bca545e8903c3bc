# Runs tests, Moran's I and the bootstraps, on the residuals of R's own glm. It takes a few minutes.
source("tests/reference/common.R")
set.seed(1)

count_runs <- function(high) length(rle(high)$lengths)

# The law of the number of runs comes from listing every order of the line's highs and lows.
runs_p <- function(line, split) {
  high <- if (split == "median") line >= median(line) else line[line != 0] > 0
  if (all(high) || !any(high)) return(1)
  every <- combn(length(high), sum(high), function(at) count_runs(seq_along(high) %in% at))
  if (split == "sign") return(mean(every <= count_runs(high)))
  pnorm(count_runs(high), mean(every), sqrt(mean(every^2) - mean(every)^2))
}

runs <- function(r, split) {
  known <- which(!is.na(r))
  by <- function(place) Filter(function(cells) length(cells) >= 3, unname(base::split(known, place[known])))
  lines <- c(by(row(r)), by(col(r)))
  p <- sapply(lines, function(cells) runs_p(r[cells], split))
  calendar <- sapply(by(row(r) + col(r)), function(cells) runs_p(r[cells], split))
  q <- p.adjust(p, "BH")

  # A cell belongs to the longest of the runs that claim it; between equals, to the later line's.
  region <- claim <- array(0, dim(r))
  for (cells in lines[q <= 0.2]) {
    signs <- rle(sign(r[cells]))
    for (run in which(signs$values != 0 & signs$lengths == ave(signs$lengths, signs$values, FUN = max))) {
      members <- cells[rep(seq_along(signs$lengths), signs$lengths) == run]
      won <- members[claim[members] <= length(members)]
      region[won] <- max(region) + 1
      claim[won] <- length(members)
    }
  }
  list(p_value = c(p, calendar), q_value = c(q, p.adjust(calendar, "BH")), regions = region)
}

runs_case <- function(triangle, split) {
  expected <- runs(odp_fit(read_triangle(triangle), "by_development")$residuals, split)
  source <- paste(R_VERSION, "glm, every order listed, and p.adjust")
  input <- list(triangle = triangle, options = list(split = split))
  case(paste("runs_tests", triangle, split, sep = "/"), source, input, expected, rtol = 1e-9)
}

# The moments under random order are Cliff and Ord's, for any weights; shuffling confirms them.
moran_case <- function(triangle, dispersion) {
  r <- odp_fit(read_triangle(triangle), dispersion)$residuals
  W <- 1 * (as.matrix(dist(which(!is.na(r), arr.ind = TRUE), "manhattan")) == 1)
  z <- r[!is.na(r)] - mean(r, na.rm = TRUE)
  n <- length(z)
  moran <- function(z) n / sum(W) * c(z %*% W %*% z) / sum(z^2)
  S0 <- sum(W)
  S1 <- sum((W + t(W))^2) / 2
  S2 <- sum((rowSums(W) + colSums(W))^2)
  kurtosis <- mean(z^4) / mean(z^2)^2
  second <- n * ((n^2 - 3 * n + 3) * S1 - n * S2 + 3 * S0^2) - kurtosis * (n * (n - 1) * S1 - 2 * n * S2 + 6 * S0^2)
  variance <- second / (prod(n - 1:3) * S0^2) - 1 / (n - 1)^2
  stopifnot(abs(var(replicate(2e5, moran(sample(z)))) / variance - 1) < 0.012)
  p_value <- 2 * pnorm(-abs(moran(z) + 1 / (n - 1)) / sqrt(variance))
  case(
    paste("morans_i", triangle, dispersion, sep = "/"), paste(R_VERSION, "glm, and a dense matrix of neighbours"),
    list(triangle = triangle, options = list(dispersion = dispersion)),
    list(statistic = moran(z), mean = -1 / (n - 1), variance = variance, p_value = p_value), rtol = 1e-8
  )
}

# Chain ladder on many triangles at once: an array of draw, origin and development, known up to each origin's age.
complete <- function(C, age) {
  for (k in seq_len(dim(C)[3] - 1)) {
    total <- function(column) rowSums(C[, age > k, column, drop = FALSE])
    if (any(age <= k)) C[, age <= k, k + 1] <- C[, age <= k, k] * total(k + 1) / total(k)
  }
  C
}

# England and Verrall (2002), cell by cell: resample, refit, and add noise. Then add a year and reserve again.
bootstrap <- function(C, fit, regions, draws, process, bias_correction) {
  n <- nrow(C)
  age <- n:1
  pool <- fit$residuals * if (bias_correction) sqrt(fit$inflation) else 1
  pseudo <- array(0, c(draws, n, n))
  for (i in 1:n) for (j in 1:age[i]) {
    own <- pool[!is.na(pool) & regions == regions[i, j]]
    x <- fit$m[i, j] + own[sample.int(length(own), draws, TRUE)] * sqrt(fit$phi[j] * fit$m[i, j])
    pseudo[, i, j] <- x + if (j > 1) pseudo[, i, j - 1] else 0
  }
  pseudo <- complete(pseudo, age)
  reserve <- matrix(0, draws, n)
  next_year <- array(rep(C, each = draws), c(draws, n, n))
  for (i in 2:n) for (j in (age[i] + 1):n) {
    mu <- pseudo[, i, j] - pseudo[, i, j - 1]
    count <- if (process == "gamma") rgamma(draws, abs(mu) / fit$phi[j]) else rpois(draws, abs(mu) / fit$phi[j])
    paid <- sign(mu) * fit$phi[j] * count
    reserve[, i] <- reserve[, i] + paid
    if (j == age[i] + 1) next_year[, i, j] <- C[i, j - 1] + paid
  }
  cost <- sweep(complete(next_year, pmin(age + 1, n))[, , n], 2, latest(C))
  list(
    reserve = colMeans(reserve), std_error = apply(reserve, 2, sd), total_reserve = mean(rowSums(reserve)),
    total_std_error = sd(rowSums(reserve)), quantiles = quantile(rowSums(reserve), c(0.05, 0.75, 0.995), names = FALSE),
    cdr_std_error = apply(cost, 2, sd), total_cdr_std_error = sd(rowSums(cost)),
    capital = quantile(rowSums(cost), 0.995, names = FALSE) - sum(fit$m[is.na(C)])
  )
}

bootstrap_case <- function(method, triangle, dispersion, process, bias_correction) {
  C <- read_triangle(triangle)
  fit <- odp_fit(C, dispersion)
  regions <- if (method == "regional_bootstrap") runs(fit$residuals, "median")$regions else array(0, dim(C))
  options <- list(dispersion = dispersion, process = process, bias_correction = bias_correction, draws = 20000)
  figures <- repeated(function() bootstrap(C, fit, regions, options$draws, process, bias_correction))
  case(
    paste(method, triangle, dispersion, process, sep = "/"), paste(R_VERSION, "glm, and the simulation in residuals.R"),
    list(triangle = triangle, options = options), figures$mean, noise = figures$sd
  )
}

TA <- "taylor_ashe_thousands"
MADE_UP <- "made_up_triangle"
write_cases("residuals", list(
  runs_case(TA, "median"),
  runs_case(TA, "sign"),
  runs_case(MADE_UP, "median"),
  runs_case(MADE_UP, "sign"),
  moran_case(TA, "single"),
  moran_case(MADE_UP, "by_development"),
  bootstrap_case("odp_bootstrap", TA, "by_development", "gamma", TRUE),
  bootstrap_case("odp_bootstrap", TA, "by_development", "poisson", FALSE),
  bootstrap_case("odp_bootstrap", TA, "single", "poisson", TRUE),
  bootstrap_case("regional_bootstrap", MADE_UP, "by_development", "gamma", TRUE)
))
