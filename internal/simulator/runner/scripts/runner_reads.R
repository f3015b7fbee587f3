# Logs where a function's packages are, and in a trial which ones it loads.
# From the log, simsweep learns which packages a study depends on, so that it can notice when they change.
# This runs before the runner does. The lines of its log are described in log.go.
local(envir = new.env(parent = baseenv()), {
  log <- Sys.getenv("SIMSWEEP_LOG")
  write_line <- function(...) {
    # The log's folder is gone once the trial is over.
    if (dir.exists(dirname(log))) cat(paste0(paste(..., sep = "\t"), "\n"), file = log, append = TRUE)
  }

  for (package in strsplit(Sys.getenv("SIMSWEEP_PACKAGES"), " ")[[1]]) {
    location <- find.package(package, quiet = TRUE)
    if (length(location) > 0) write_line("found", package, location)
  }

  if (nzchar(Sys.getenv("SIMSWEEP_OBSERVED"))) {
    for (folder in .libPaths()) write_line("path", folder)
    noted <- "base"
    # The runner calls this before each of its answers.
    setHook("simsweep.answer", function() {
      loaded <- loadedNamespaces()
      for (package in loaded[!loaded %in% noted]) {
        location <- getNamespaceInfo(package, "path")
        # R does not tell which of a package's files it has loaded, so the folder stands for the
        # file too.
        write_line("imported", package, location, location)
      }
      noted <<- c("base", loaded)
    })
  }
  # The settings leave the environment, so that child processes do not see them.
  Sys.unsetenv(c("SIMSWEEP_LOG", "SIMSWEEP_PACKAGES", "SIMSWEEP_OBSERVED"))
  invisible()
})
