if (requireNamespace("tinytest", quietly = TRUE)) {
  library(ruinsweep)
  library(tinytest)
  results <- run_test_dir("tinytest", verbose = 0L, color = FALSE)
  print(results)
  stopifnot(length(results) > 0L, all_pass(results))
}
