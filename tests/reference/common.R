# Shared by the scripts that make reference figures. Run each from the project's root:
#
#     Rscript tests/reference/ladder.R
#
# A script writes the JSON file of its own name. All need the package jsonlite, and some name others.

R_VERSION <- paste("R", getRversion())

package_version_text <- function(name) paste(R_VERSION, name, packageVersion(name))

# A case: the call, and the figures that it must give. Further arguments are its tolerances.
case <- function(name, source, input, expected, ...) {
  list(name = name, source = source, input = input, expected = expected, ...)
}

write_cases <- function(file, cases) {
  lines <- sapply(cases, jsonlite::toJSON, auto_unbox = TRUE, digits = I(12), na = "null", dataframe = "columns")
  writeLines(c("[", paste(lines, collapse = ",\n"), "]"), file.path("tests/reference", paste0(file, ".json")))
}

NO_OPTIONS <- setNames(list(), character())  # written as {}, not []

options_of <- function(...) if (...length()) list(...) else NO_OPTIONS

# A cumulative triangle, NA in the future: a printed one, or else a made-up one from this folder.
read_triangle <- function(name) {
  folder <- if (startsWith(name, "made_up")) "tests/reference" else "examples/showcase"
  unname(as.matrix(read.csv(file.path(folder, paste0(name, ".csv")))[, -1])) * 1
}

increments <- function(C) cbind(C[, 1], t(apply(C, 1, diff)))

latest <- function(C) C[cbind(seq_len(nrow(C)), rowSums(!is.na(C)))]

# The over-dispersed Poisson model of a square triangle, by glm. Cells are in R's order, column by column.
odp_fit <- function(C, dispersion = "single") {
  cells <- data.frame(x = c(increments(C)), origin = factor(row(C)), development = factor(col(C)))
  model <- glm(x ~ origin + development, quasipoisson, cells, control = list(epsilon = 1e-14, maxit = 100))
  design <- model.matrix(~ origin + development, cells)
  m <- matrix(exp(design %*% coef(model)), nrow(C))
  pearson <- (increments(C) - m) / sqrt(m)
  pearson[abs(pearson) < 1e-7] <- 0  # the two corners are fitted exactly
  inflation <- nobs(model) / model$df.residual
  n <- ncol(C)
  phi <- rep(sum(pearson^2, na.rm = TRUE) / model$df.residual, n)
  if (dispersion == "by_development") {
    phi <- inflation * colMeans(pearson^2, na.rm = TRUE)
    phi[n] <- min(phi[n - 1:2])
  }
  list(m = m, phi = phi, design = design, residuals = pearson / sqrt(phi[col(C)]), inflation = inflation)
}

# Importance sampling from a Student t at the mode. `log_joint` takes one point per row.
importance <- function(log_joint, mode, covariance, draws, df) {
  d <- length(mode)
  root <- chol(covariance)
  z <- matrix(rnorm(draws * d), draws) / sqrt(rchisq(draws, df) / df)
  log_proposal <- lgamma((df + d) / 2) - lgamma(df / 2) - d / 2 * log(df * pi) - sum(log(diag(root))) -
    (df + d) / 2 * log1p(rowSums(z^2) / df)
  points <- sweep(z %*% root, 2, mode, "+")
  log_weight <- log_joint(points) - log_proposal
  log_weight[is.na(log_weight)] <- -Inf
  weight <- exp(log_weight - max(log_weight))
  stopifnot(sum(weight)^2 / sum(weight^2) > 20000)
  kept <- weight > 1e-12
  list(
    points = points[kept, ], weight = weight[kept] / sum(weight),
    log_evidence = max(log_weight) + log(mean(weight))
  )
}

# Repeat a simulation. Gives each figure's mean, and its standard deviation from one run to the next.
repeated <- function(simulate, times = 50) {
  runs <- replicate(times, simulate(), simplify = FALSE)
  over_runs <- function(summary, digits) sapply(names(runs[[1]]), simplify = FALSE, function(name) {
    signif(apply(rbind(sapply(runs, `[[`, name)), 1, summary), digits)
  })
  list(mean = over_runs(mean, 7), sd = over_runs(sd, 3))
}
