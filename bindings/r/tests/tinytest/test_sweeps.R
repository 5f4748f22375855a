source("helpers.R", local = TRUE)

premiums <- seq(1.1, 2, length.out = 1000)
rows <- run_sweep(classical(), set = list(c = premiums, u = 0:1))
expect_identical(vapply(rows, typeof, "", USE.NAMES = FALSE), c("integer", rep("double", 4), "character"))
expect_identical(rows$c, rep(premiums, each = 2))
expect_equal(rows$psi, exp(-(1 - 1 / rows$c) * rows$u) / rows$c, tolerance = 1e-12)
expect_identical(run_sweep(classical(barrier = NULL), set = c(u = 1L))$psi, run_sweep(classical(surplus = 1))$psi)
expect_identical(run_sweep(classical(), set = list(u = quantile(0:4, c(0.25, 0.5))))$u, c(1, 2))

# Matrices are read by rows, and I() makes a list of one.
psi <- function(...) run_sweep(classical(claims = list(...)))$psi
erlang <- rbind(c(-2L, 2L), c(0L, -2L))
expect_equal(psi(law = "phase_type", initial = c(1, 0), matrix = erlang), psi(law = "erlang", shape = 2, rate = 2))
expect_equal(psi(law = "phase_type", initial = I(1), matrix = matrix(-1)), psi(law = "exponential", rate = 1))

# Claims are those of a file.
file <- tempfile(fileext = ".csv")
writeLines(c("paid", "1.25", "NA", "0.5"), file)
expect_identical(
  psi(law = "data", values = c(1.25, NA, 0.5), skip = "missing"),
  psi(law = "data", file = file, skip = "missing")
)
expect_message(run_sweep(classical(claims = list(law = "data", values = 1)), verbose = TRUE), "read 1 claim ")

scenarios <- data.frame(
  name = factor(c("-10% premium", NA)), code = c("007", iconv("\u00e9", "UTF-8", "latin1")),
  day = as.Date(c("2026-01-31", NA)), c = c(1.1 + 1e-15, 1.234)
)
rows <- run_sweep(classical(), scenarios = scenarios)
expect_identical(as.list(rows[c("name", "code", "day")]), lapply(scenarios[1:3], as.character))
expect_identical(rows$c, scenarios$c)
expect_identical(run_sweep(classical(), scenarios = scenarios[1L, ])$psi, rows$psi[1L])

expect_warning(rows <- run_sweep(classical(), set = list(c = c(2, -1))), "1 invalid of 2", class = "ruinsweep_warning")
expect_identical(rows$psi[2L], NA_real_)
expect_false(is.nan(rows$psi[2L]))
expect_true(startsWith(rows$status[2L], "invalid: "))

rows <- run_sweep(classical(), set = list(u = 1:9))
summed <- run_sweep(c(classical(), list(summary = list())), set = list(u = 1:9), table = "summary")
expect_equal(as.list(summed[c("count", "mean", "sd")]), list(count = 9L, mean = mean(rows$psi), sd = sd(rows$psi)))

mistakes <- list(
  "^model.claims.rat: unknown key `rat`" = list(classical(claims = list(law = "exponential", rat = 1))),
  "`model.premium` is NaN or missing" = list(classical(premium = NA)),
  "model.premium: a value of class function" = list(classical(premium = sqrt)),
  "model.premium: a value of class Date" = list(classical(premium = Sys.Date())),
  "model.claims: only some entries" = list(classical(claims = list("exponential", rate = 1))),
  "model.claims.rate: `rate` is given twice" = list(classical(claims = list(law = "exponential", rate = 1, rate = 2))),
  "claims, row 2, .*a missing value" = list(classical(claims = list(law = "data", values = c(1, NA)))),
  "nested too deep" = list(classical(premium = Reduce(function(x, ...) list(x), 1:50, 1))),
  "`parameters.u\\[2\\]` is NaN" = list(classical(), set = list(u = c(1L, NA))),
  "set.u: a value of class complex" = list(classical(), set = list(u = 1i)),
  "set.u: an array of 3 dimensions" = list(classical(), set = list(u = array(1, c(1, 1, 1)))),
  "is an empty list" = list(classical(), set = list(u = double())),
  "set u: the value is NULL" = list(classical(), set = list(u = NULL)),
  ": set uu: there is no parameter" = list(classical(), set = list(uu = 1)),
  "`set` has no names" = list(classical(), set = "u=1"),
  "scenarios, row 2, column 1" = list(classical(), scenarios = data.frame(c = c(2, NA))),
  "`scenarios` has no named columns" = list(classical(), scenarios = 1:3),
  "no backend `cuda`" = list(classical(), backend = "cuda"),
  "`threads` is not a count" = list(classical(), threads = 0.5),
  "`tolerance` is not a number" = list(classical(), tolerance = NA),
  "no such `table`" = list(classical(), table = "all"),
  "neither a path nor a named list" = list(1)
)
for (pattern in names(mistakes)) {
  said <- refusal(do.call(run_sweep, mistakes[[pattern]]))
  expect_true(grepl(paste0(pattern, ".*\n  help: "), said), info = said)
}
expect_true(grepl("cannot read none.toml", refusal(run_sweep("none.toml"))))
