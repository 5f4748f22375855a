# The solver speaks of the command line's flags, which are arguments here.
reworded <- function(message) {
  message <- gsub("--(backend|precision) (\\w+)", "\\1 = \"\\2\"", message)
  gsub("--(set|tolerance|threads|adapter)\\b", "\\1", message)
}

refuse <- function(cause, remedy = NULL) {
  stop(errorCondition(paste(c(reworded(cause), remedy), collapse = "\n  help: "), class = "ruinsweep_error"))
}

caution <- function(message) {
  warning(warningCondition(reworded(message), class = "ruinsweep_warning"))
}

# The native code returns a user's mistake as text.
checked <- function(result) {
  if (is.character(result)) refuse(result) else result
}

.onLoad <- function(libname, pkgname) {
  # Without a desktop session, Mesa's layer for picking a display prints an error that means nothing here.
  if (Sys.info()[["sysname"]] == "Linux" && !any(nzchar(Sys.getenv(c("XDG_RUNTIME_DIR", "NODEVICE_SELECT"))))) {
    Sys.setenv(NODEVICE_SELECT = "1")
  }
}
