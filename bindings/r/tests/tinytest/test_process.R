source("helpers.R", local = TRUE)

# An interrupt ends the call, and the next one works.
interrupted <- function(call) {
  system(sprintf("(sleep 0.5; kill -INT %d)", Sys.getpid()), wait = FALSE)
  tryCatch(is.null(call), interrupt = function(...) TRUE)
}
expect_true(interrupted(run_sweep(endless, backend = "cpu")))
block <- matrix(1 / 6000, 2000, 2000)
expect_true(interrupted(solve_qbd(block, block, block)))
expect_equal(run_sweep(classical())$psi, 0.8 * exp(-2))

heard <- NULL
run_sweep(classical(), set = list(u = 1:100), progress = function(done, total) heard <<- c(done, total))
expect_identical(heard, c(100, 100))
expect_error(run_sweep(endless, backend = "cpu", progress = function(...) stop("enough")), "enough")

shown <- capture.output(type = "message", {
  setTimeLimit(elapsed = 1, transient = TRUE)
  try(run_sweep(endless, backend = "cpu", progress = TRUE), silent = TRUE)
  setTimeLimit()
})
expect_true(any(grepl("of 10,000,000,000 rows \\(0%\\)", shown)), info = toString(shown))

forked <- parallel::mclapply(0:1, function(u) run_sweep(classical(), set = list(u = u))$psi, mc.cores = 2L)
expect_equal(unlist(forked), 0.8 * exp(-0.2 * 0:1))
