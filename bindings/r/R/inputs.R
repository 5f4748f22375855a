# From what users pass to what the native code takes.

is_word <- function(x) is.character(x) && length(x) == 1L && !is.na(x)

is_number <- function(x) is.numeric(x) && length(x) == 1L && is.finite(x)

solver_settings <- function(backend, precision, tolerance, threads, adapter) {
  if (!is_word(backend) || !is_word(precision)) {
    refuse("`backend` and `precision` must each be one word", "give \"auto\", or see ?run_sweep for the others")
  }
  if (!is_number(tolerance)) {
    refuse("`tolerance` is not a number", "give one above 0 and below 1, as in 1e-8")
  }
  list(
    backend = backend, precision = precision, tolerance = as.double(tolerance),
    threads = thread_count(threads), adapter = as.character(adapter)
  )
}

thread_count <- function(threads) {
  if (!is.null(threads) && !(is_number(threads) && threads >= 1 && threads == round(threads))) {
    refuse("`threads` is not a count", "give a whole number of at least 1")
  }
  as.double(threads)
}

# A value as lists, and vectors of doubles, text or logicals. `key` is its path, and is evaluated only for a message.
plain <- function(x, key, depth = 0L) {
  if (length(dim(x)) > 1L) {
    plain_list(rows_of(x, key), key, depth)
  } else if (inherits(x, "AsIs") && is.atomic(x) && length(x) == 1L) {
    list(plain_vector(x, key))
  } else if (is.list(x)) {
    plain_list(x, key, depth)
  } else {
    plain_vector(x, key)
  }
}

rows_of <- function(x, key) {
  if (length(dim(x)) > 2L) {
    refuse(sprintf("%s: an array of %d dimensions has no meaning here", key, length(dim(x))), "give a list of matrices")
  }
  x <- unname(as.matrix(x))
  lapply(seq_len(nrow(x)), function(row) I(x[row, ]))
}

plain_list <- function(x, key, depth) {
  if (depth > 40L) {
    refuse(sprintf("%s: lists are nested too deep", key), "flatten them")
  }
  x <- unclass(x)
  keys <- names(x)
  if (is.null(keys)) {
    return(lapply(seq_along(x), function(at) plain(x[[at]], sprintf("%s[%d]", key, at), depth + 1L)))
  }
  if (anyNA(keys) || !all(nzchar(keys))) {
    refuse(sprintf("%s: only some entries of the list have names", key), "name all of them, or none")
  }
  kept <- which(!vapply(x, is.null, NA, USE.NAMES = FALSE))
  path <- function(at) if (depth == 0L && key == "sweep") keys[at] else paste0(key, ".", keys[at])
  values <- lapply(kept, function(at) plain(x[[at]], path(at), depth + 1L))
  names(values) <- enc2utf8(keys[kept])
  values
}

plain_vector <- function(x, key) {
  if (is.numeric(x)) {
    as.double(x)
  } else if (is.character(x) || is.factor(x)) {
    text <- enc2utf8(as.character(x))
    if (all(validUTF8(text))) text else refuse(sprintf("%s: the text is not valid", key), "convert it with iconv()")
  } else if (is.logical(x)) {
    as.logical(x)
  } else {
    refuse(
      sprintf("%s: a value of class %s has no meaning here", key, class(x)[1L]),
      "give numbers, text, TRUE or FALSE, a matrix or a list"
    )
  }
}

# The table `scenarios` of a sweep, for a file or a data frame.
scenario_table <- function(scenarios) {
  if (is_word(scenarios)) {
    path <- path.expand(scenarios)
    return(list(file = if (startsWith(path, "/")) path else file.path(getwd(), path)))
  }
  if (is.matrix(scenarios) && !is.null(colnames(scenarios))) {
    scenarios <- as.data.frame(scenarios)
  }
  if (!is.list(scenarios) || is.null(names(scenarios))) {
    refuse("`scenarios` has no named columns", "give a data frame, a named list or a path")
  }
  # Labels that are no numbers, such as dates and long identifiers, become text.
  is_label <- function(column) inherits(column, c("Date", "POSIXt", "difftime", "integer64"))
  list(columns = lapply(scenarios, function(column) I(if (is_label(column)) as.character(column) else column)))
}
