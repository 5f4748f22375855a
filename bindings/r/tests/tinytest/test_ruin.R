source("helpers.R", local = TRUE)

psi <- ruin(par.claims = list(rate = 1), par.wait = list(rate = 1), premium.rate = 1.25)
expect_equal(psi(c(a = 5, b = -1, c = NA, d = Inf, e = 0)), c(a = 0.8 * exp(-1), b = 1, c = NA, d = 0, e = 0.8))
expect_equal(c(psi(0, survival = TRUE), psi(0, lower.tail = FALSE)), c(0.2, 0.2))
expect_identical(psi(double()), double())
expect_stdout(print(psi), "psi\\(0\\) = 0.8")
grDevices::pdf(NULL)
expect_equal(plot(psi, from = 0, to = 10)$y, psi(seq(0, 10, by = 0.1)))
grDevices::dev.off()

# Where actuar is wrong: no positive loading, and Erlang waits with a premium other than 1.
expect_identical(ruin(par.claims = list(rate = 1), par.wait = list(rate = 2))(c(0, 50, Inf)), c(1, 1, 1))
expect_equal(ruin("E", list(shape = 2, rate = 2), "E", list(shape = 2, rate = 1), 0.6)(5), 0.149225, tolerance = 1e-5)

expect_true(grepl("`par.wait` is not a named list", refusal(ruin(par.claims = list(rate = 1)))))
expect_true(grepl("has no numbers for `weights`", refusal(ruin("e", list(rate = 1:2), "e", list(rate = 1)))))
expect_true(grepl("invalid: .*rate", refusal(ruin("e", list(rate = -1), "e", list(rate = 1)))))
expect_true(grepl("`u` is not numeric", refusal(psi("1"))))
expect_warning(ruin("e", list(rate = 2, shape = 3), "e", list(rate = 1)), "`shape` in `par.claims` is ignored")

if (!requireNamespace("actuar", quietly = TRUE)) exit_file("actuar is not installed")
expect_identical(formals(ruin), formals(actuar::ruin))

# Each pair of laws. actuar takes no mixture of Erlang laws under R 4.2, so it gets that one as a phase type.
coxian <- list(prob = c(0.6, 0.4), rates = rbind(c(-5, 2), c(0, -3)))
claims <- list(
  list("exponential", list(rate = 3)),
  list("exponential", list(r = c(3, 7), w = 0.5)),
  list("Erlang", list(shape = 3, scale = 0.1)),
  list("phase-type", coxian)
)
waits <- list(
  list("exponential", list(rate = 2)),
  list("exponential", list(rate = c(1, 5), weights = c(0.4, 0.6))),
  list("Erlang", list(shape = 2, rate = 3)),
  list("phase-type", list(prob = 1, rates = matrix(-1.5)))
)
for (claim in claims) {
  for (wait in waits) {
    theirs <- do.call(actuar::ruin, c(claim, wait, tol = 1e-13, maxit = 1e5))
    expect_equal(do.call(ruin, c(claim, wait))(0:5) / theirs(0:5), rep(1, 6), tolerance = 1e-8)
  }
}
stages <- list(prob = c(0.3, 0.7, 0), rates = rbind(c(-2, 0, 0), c(0, -6, 6), c(0, 0, -6)))
expect_equal(
  ruin("E", list(shape = 1:2, rate = c(2, 6), weights = c(0.3, 0.7)), "e", list(rate = 2), 1.1)(0:5),
  actuar::ruin("p", stages, "e", list(rate = 2), 1.1)(0:5)
)
