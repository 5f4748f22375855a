run_sweep <- function(sweep, set = list(), scenarios = NULL, table = NULL, backend = "auto", tolerance = 1e-8,
                      threads = NULL, precision = "auto", adapter = NULL, progress = interactive(), verbose = FALSE) {
  if (!is.null(table) && !identical(table, "summary") && !identical(table, "indices")) {
    refuse("there is no such `table`", "give \"summary\" or \"indices\", or leave it out for the rows")
  }
  settings <- solver_settings(backend, precision, tolerance, threads, adapter)
  file <- if (is_word(sweep)) enc2utf8(path.expand(sweep)) else character()
  gauge <- new_gauge(progress, if (identical(table, "indices")) "solves" else "rows")
  on.exit(gauge$clear())
  report <- function(done, total, warnings, notes) {
    news <- if (isTRUE(verbose)) notes
    if (length(news) + length(warnings) > 0L) gauge$clear()
    lapply(news, message)
    lapply(warnings, caution)
    gauge$show(done, total)
  }
  tables <- sweep_tables(sweep, scenarios)
  columns <- checked(.Call(C_solve_sweep, file, tables, changes(set), settings, c(table, "result")[1L], report))
  columns <- lapply(columns, function(column) if (is.list(column)) column[[1L]][column[[2L]]] else column)
  structure(columns, class = "data.frame", row.names = .set_row_names(length(columns[[1L]])))
}

# The tables that make the sweep, or that replace those of its file.
sweep_tables <- function(sweep, scenarios) {
  if (is_word(sweep)) {
    sweep <- list()
  } else if (!is.list(sweep) || is.null(names(sweep)) || is.data.frame(sweep)) {
    refuse("`sweep` is neither a path nor a named list", "give a sweep file, or list(model = ..., measures = ...)")
  }
  if (!is.null(scenarios)) {
    sweep[["scenarios"]] <- scenario_table(scenarios)
  }
  plain_list(sweep, "sweep", 0L)
}

changes <- function(set) {
  if (length(set) > 0L && is.null(names(set))) {
    refuse("`set` has no names", "give a named list, as in list(p = c(0.2, 0.3))")
  }
  set <- as.list(set)
  for (name in names(set)[vapply(set, is.null, NA)]) {
    refuse(sprintf("set %s: the value is NULL", name), "give a value, or leave the key out")
  }
  plain_list(set, "set", 0L)
}
