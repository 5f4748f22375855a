# Shows progress as the argument `progress` of run_sweep() says. `unit` is what is counted.
new_gauge <- function(progress, unit) {
  if (is.function(progress)) {
    return(list(show = progress, clear = function() NULL))
  }
  began <- proc.time()[["elapsed"]]
  # A shorter sweep shows nothing.
  due <- if (isTRUE(progress)) 0.5 else Inf
  width <- 0L
  show <- function(done, total) {
    elapsed <- proc.time()[["elapsed"]] - began
    if (elapsed >= due) {
      due <<- elapsed + 0.2
      text <- progress_text(done, total, unit, elapsed)
      cat("\r", formatC(text, width = -width), sep = "", file = stderr())
      width <<- nchar(text)
    }
  }
  clear <- function() {
    if (width > 0L) cat("\r", strrep(" ", width), "\r", sep = "", file = stderr())
    width <<- 0L
  }
  list(show = show, clear = clear)
}

progress_text <- function(done, total, unit, elapsed) {
  counts <- formatC(c(done, total), format = "f", digits = 0L, big.mark = ",", decimal.mark = ".")
  text <- sprintf("%s of %s %s (%.0f%%)", counts[1L], counts[2L], unit, floor(100 * done / max(total, 1)))
  if (done == 0 || done >= total) {
    return(text)
  }
  left <- max(elapsed * (total - done) / done, 1)
  if (left < 120) sprintf("%s, %.0f s left", text, left) else sprintf("%s, %.0f min left", text, left / 60)
}
