solve_qbd <- function(down, local, up, backend = "auto", tolerance = 1e-8, threads = NULL, precision = "auto",
                      adapter = NULL) {
  settings <- solver_settings(backend, precision, tolerance, threads, adapter)
  blocks <- list(square_block(down, "down"), square_block(local, "local"), square_block(up, "up"))
  shapes <- lapply(blocks, dim)
  shape <- shapes[[which.max(lengths(shapes))]]
  if (!all(vapply(shapes, function(own) identical(own, shape[seq_along(own)]), NA))) {
    shown <- toString(vapply(shapes, paste, "", collapse = " x "))
    refuse(paste("`down`, `local` and `up` have the dimensions", shown), "give them one order n, and one count")
  }
  stack <- c(shape, 1L)[1:3]
  # The solver's matrices run along their rows, and R's down their columns.
  turned <- function(values) aperm(array(as.double(values), stack), c(2L, 1L, 3L))
  blocks <- lapply(blocks, turned)
  found <- .Call(C_solve_blocks, shape[1L], blocks[[1L]], blocks[[2L]], blocks[[3L]], settings)
  if (is.character(found)) {
    refuse(counted_from_one(found))
  }
  inexact <- sum(is.na(found$error) | found$error > tolerance)
  if (inexact > 0L) {
    caution(sprintf("%d of %d instances miss the tolerance; `error` says by how much", inexact, stack[3L]))
  }
  list(g = array(turned(found$g), shape), r = array(turned(found$r), shape), error = found$error)
}

square_block <- function(x, name) {
  if (is.null(dim(x)) && length(x) == 1L || is.data.frame(x)) {
    x <- as.matrix(x)
  }
  if (!is.numeric(x) || !length(dim(x)) %in% 2:3 || nrow(x) != ncol(x)) {
    refuse(
      sprintf("`%s` is not a square matrix of numbers, or a stack of them", name),
      "give the dimensions c(n, n) or c(n, n, count); aperm(x, c(2, 3, 1)) moves the count from first to last"
    )
  }
  array(x, unname(dim(x)))
}

# The solver numbers its instances from 0.
counted_from_one <- function(message) {
  at <- regexpr("(?<=^instance )[0-9]+", message, perl = TRUE)
  regmatches(message, at) <- sprintf("%.0f", as.double(regmatches(message, at)) + 1)
  message
}
