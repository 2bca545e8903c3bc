# Makes the made-up data in this folder. Run it before the other scripts, and only to change the data.
set.seed(1)
save <- function(table, name) {
  write.csv(table, sprintf("tests/reference/made_up_%s.csv", name), row.names = FALSE, quote = FALSE, na = "")
}

# A triangle whose settlement speeds up from origin to origin, so that its residuals come in runs.
paid <- t(sapply(1:12, function(i) diff(pweibull(0:12, 1.3, 4.6 - 0.1 * i))))
C <- t(apply(round(20000 * paid * rgamma(144, 150, 150)), 1, cumsum))
C[row(C) + col(C) > 13] <- NA
save(setNames(data.frame(2001:2012, C), c("origin", 1:12)), "triangle")

# Policies with overdispersed counts, gamma claims, and an effect for each broker.
n <- 400
policies <- data.frame(
  zone = sample(c("a", "b", "c"), n, TRUE, c(0.5, 0.3, 0.2)), fuel = sample(c("diesel", "petrol"), n, TRUE),
  broker = sample(12, n, TRUE), exposure = round(runif(n, 0.2, 2), 2)
)
effect <- rgamma(12, 6, 6)
rate <- with(policies, c(a = 0.8, b = 1.3, c = 0.5)[zone] * c(diesel = 1.3, petrol = 1)[fuel] * effect[broker])
policies$claim_count <- rnbinom(n, mu = rate * policies$exposure, size = 4)
policies$claim_cost <- round(rgamma(n, 2 * policies$claim_count, scale = ifelse(policies$fuel == "diesel", 600, 450)))
save(policies, "policies")

# Risks with a level and a trend of their own.
panel <- expand.grid(period = 1:6, risk = 1:30)[2:1]
panel$weight <- sample(5:40, nrow(panel), TRUE)
line <- rnorm(30, 1000, 120)[panel$risk] + rnorm(30, 30, 20)[panel$risk] * panel$period
panel$ratio <- round(rnorm(nrow(panel), line, 300 / sqrt(panel$weight)))
save(panel, "panel")
