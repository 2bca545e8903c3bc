"""Reserve risk: the simulated and Bayesian methods, the checks of their residuals, and their pages."""
