# Exponential claims of mean 1, for which psi(u) = exp(-(1 - 1/c) u) / c.
classical <- function(...) {
  model <- list(
    kind = "continuous", surplus = "u", premium = "c",
    arrivals = list(process = "poisson", rate = 1), claims = list(law = "exponential", rate = 1)
  )
  model[names(list(...))] <- list(...)
  list(parameters = list(c = 1.25, u = 10), model = model, measures = list(psi = "ruin_probability"))
}

# Ten thousand million small models, which no test waits for.
endless <- list(
  parameters = list(p = list(from = 0.1, to = 0.4, count = 1e10)),
  model = list(kind = "qbd", down = matrix("p"), local = matrix(0), up = matrix("1 - p")),
  measures = list(g = list(kind = "g", entry = c(1, 1))),
  summary = list(rows = FALSE)
)

# The message of the package's error, or else what happened.
refusal <- function(call) tryCatch(class(call), ruinsweep_error = conditionMessage)
