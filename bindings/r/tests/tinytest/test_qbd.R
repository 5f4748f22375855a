source("helpers.R", local = TRUE)

set.seed(1)
stack <- function(mass) vapply(1:5, function(...) mass * prop.table(matrix(runif(9), 3), 1), diag(3))
down <- stack(0.45)
local <- stack(0.3)
up <- stack(0.25)
found <- solve_qbd(down, local, up)
for (at in 1:5) {
  g <- r <- 0 * diag(3)
  for (step in 1:300) {
    g <- down[, , at] + local[, , at] %*% g + up[, , at] %*% g %*% g
    r <- up[, , at] + r %*% local[, , at] + r %*% r %*% down[, , at]
  }
  expect_equal(list(found$g[, , at], found$r[, , at]), list(g, r), tolerance = 1e-10)
}
expect_true(length(found$error) == 5L && all(found$error < 1e-8))
expect_identical(solve_qbd(down[, , 2], local[, , 2], up[, , 2])$r, found$r[, , 2])
expect_identical(solve_qbd(down, local[, , 2], up)$g[, , 2], found$g[, , 2])
expect_identical(solve_qbd(1L, 0L, 0L)$g, matrix(1))
expect_warning(solve_qbd(down, local, up, tolerance = 1e-17), "5 of 5 instances miss")

expect_true(grepl("one count", refusal(solve_qbd(down, local, up[, , 1:2]))))
expect_true(grepl("`up` is not a square matrix.*aperm", refusal(solve_qbd(down, local, aperm(up, c(3, 1, 2))))))
up[1, 2, 4] <- NA
expect_true(startsWith(refusal(solve_qbd(down, local, up)), "instance 4: up[1][2] is NaN"))
