# These need the repository, and the program that was built from it.
checkout <- Sys.getenv("RUINSWEEP_CHECKOUT")
if (!nzchar(checkout)) exit_file("RUINSWEEP_CHECKOUT is not set")

# R's reading of a decimal can be off by a bit, so Python turns the CSV's numbers into raw doubles.
path <- file.path(checkout, "sweeps/million-models.toml")
raw_file <- tempfile()
convert <- paste(
  "import array, sys; next(sys.stdin);",
  "array.array('d', (float(x) for line in sys.stdin for x in line.split(',')[:-1])).tofile(sys.stdout.buffer)"
)
words <- shQuote(c(Sys.getenv("RUINSWEEP_PROGRAM"), path, convert, raw_file))
system(do.call(sprintf, c(list("%s run %s --quiet --backend cpu | python3 -c %s > %s"), words)))
rows <- run_sweep(path, backend = "cpu")
expect_identical(dim(rows), c(1000000L, 8L))
expect_true(identical(as.vector(t(as.matrix(rows[-8L]))), readBin(raw_file, "double", 8e6)))
expect_identical(unique(rows$status), "ok")

# The code of the page runs, and finds what it says.
page <- paste(readLines(file.path(checkout, "docs/r.md")), collapse = "\n")
code <- regmatches(page, gregexpr("(?s)(?<=```r\n).*?(?=```)", page, perl = TRUE))[[1L]]
found <- new.env()
home <- setwd(checkout)
grDevices::pdf(NULL)
expect_silent(eval(parse(text = code), found))
grDevices::dev.off()
setwd(home)
expect_equal(found$curve$psi[found$curve$u == 10], 0.01, tolerance = 1e-4)
expect_equal(rowSums(found$solution$g), c(1, 1))
