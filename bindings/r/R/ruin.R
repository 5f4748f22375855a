# The dotted names are actuar's.
# nolint start: object_name_linter.
ruin <- function(claims = c("exponential", "Erlang", "phase-type"), par.claims,
                 wait = c("exponential", "Erlang", "phase-type"), par.wait,
                 premium.rate = 1, tol = sqrt(.Machine$double.eps), maxit = 200L, echo = FALSE) {
  claims <- actuar_law(match.arg(claims), if (!missing(par.claims)) par.claims, "par.claims")
  wait <- actuar_law(match.arg(wait), if (!missing(par.wait)) par.wait, "par.wait")
  if (!is_number(premium.rate)) {
    refuse("`premium.rate` is not a number", "give one; run_sweep() takes many at once")
  }
  model <- list(
    kind = "continuous", surplus = "u", premium = premium.rate,
    arrivals = list(process = "renewal", wait = wait), claims = claims
  )
  # A mistake in the model is raised here, as actuar does, and not at the first use.
  at_zero <- solve_ruin(model, 0, tol)

  psi <- function(u, survival = FALSE, lower.tail = !survival) {
    if (!is.numeric(u) && !all(is.na(u))) {
      refuse("`u` is not numeric", "give the initial surpluses")
    }
    found <- ifelse(u < 0, 1, as.double(at_zero == 1))
    inside <- which(u >= 0 & is.finite(u))
    found[inside] <- if (length(inside) > 0L) solve_ruin(model, u[inside], tol) else double()
    if (lower.tail) found else 1 - found
  }
  structure(psi, class = c("ruinsweep_ruin", "ruin", "function"))
}
# nolint end

solve_ruin <- function(model, surplus, tolerance) {
  sweep <- list(parameters = list(u = as.double(surplus)), model = model, measures = list(psi = "ruin_probability"))
  # Rows without an answer are an error here, and need no warning first.
  quiet <- function(warning) {
    if (grepl("; instance ", conditionMessage(warning), fixed = TRUE)) invokeRestart("muffleWarning")
  }
  rows <- withCallingHandlers(
    run_sweep(sweep, backend = "cpu", tolerance = tolerance, progress = FALSE),
    ruinsweep_warning = quiet
  )
  if (anyNA(rows$psi)) {
    refuse(paste("the model is", rows$status[is.na(rows$psi)][1L]))
  }
  rows$psi
}

# A law of a sweep, from a law of actuar's ruin(). As there, names may be cut short and vectors are recycled.
actuar_law <- function(family, parameters, argument) {
  if (!is.list(parameters) || is.null(names(parameters))) {
    refuse(sprintf("`%s` is not a named list", argument), "give the law's parameters, as in list(rate = 1)")
  }
  known <- switch(family,
    exponential = c("rate", "weights"),
    Erlang = c("shape", "rate", "scale", "weights"),
    c("prob", "rates")
  )
  matched <- known[pmatch(names(parameters), known, duplicates.ok = TRUE)]
  for (name in names(parameters)[is.na(matched)]) {
    caution(sprintf("`%s` in `%s` is ignored: the %s law has %s", name, argument, family, toString(known)))
  }
  names(parameters) <- matched
  need <- function(name) {
    if (!is.numeric(parameters[[name]]) || length(parameters[[name]]) == 0L) {
      refuse(sprintf("`%s` has no numbers for `%s`", argument, name), sprintf("add %s = ...", name))
    }
    parameters[[name]]
  }
  switch(family,
    exponential = erlang_mixture(1, need("rate"), need("weights")),
    Erlang = {
      by_scale <- "scale" %in% matched && !"rate" %in% matched
      erlang_mixture(need("shape"), if (by_scale) 1 / need("scale") else need("rate"), need("weights"))
    },
    list(law = "phase_type", initial = I(as.double(need("prob"))), matrix = as.matrix(need("rates")))
  )
}

# `weights` is evaluated only if there is more than one part.
erlang_mixture <- function(shape, rate, weights) {
  part <- function(shape, rate) {
    if (isTRUE(shape == 1)) list(law = "exponential", rate = rate) else list(law = "erlang", shape = shape, rate = rate)
  }
  count <- max(length(shape), length(rate))
  parts <- Map(part, rep_len(as.double(shape), count), rep_len(as.double(rate), count))
  if (count == 1L) parts[[1L]] else list(law = "mixture", weights = rep_len(weights, count), of = parts)
}

plot.ruinsweep_ruin <- function(x, from = NULL, to = NULL, add = FALSE, xlab = "u", ylab = expression(psi(u)),
                                main = "Probability of Ruin", xlim = NULL, ...) {
  graphics::plot.function(x, from = from, to = to, add = add, xlab = xlab, ylab = ylab, main = main, xlim = xlim, ...)
}

print.ruinsweep_ruin <- function(x, ...) {
  cat("The probability of ruin as a function of the initial surplus u, with psi(0) = ", format(x(0)), "\n", sep = "")
  invisible(x)
}
