# Seeds R's generator, and sees how the user's code seeds it; see runner_seeds.py.

plain_set_seed <- set.seed
current_state <- function() get0(".Random.seed", globalenv(), inherits = FALSE)
last_seeding <- NULL # within a simulation: the state that it gave, and the place in the user's code

# The base package's own binding is replaced, so that the calls of packages are seen too.
watch_seeding <- function() {
  unlockBinding("set.seed", baseenv())
  assign("set.seed", envir = baseenv(), function(seed, ...) {
    plain_set_seed(seed, ...)
    last_seeding <<- list(state = current_state(), calls = sys.calls())
    invisible()
  })
  lockBinding("set.seed", baseenv())
}

# Returns what seeds a simulation. It keeps the kinds of generator that the model has chosen as it loaded,
# such as L'Ecuyer's for mclapply, and undoes any choice that an earlier simulation made.
seeder <- function() {
  kinds <- RNGkind()
  code <- current_state()[1] # which stands for those kinds
  function(seed, forces_twister) {
    last_seeding <<- NULL
    if (forces_twister) {
      return(plain_set_seed(seed, kind = "Mersenne-Twister"))
    }
    if (!identical(current_state()[1], code)) suppressWarnings(RNGkind(kinds[1], kinds[2], kinds[3]))
    plain_set_seed(seed)
    if (kinds[1] == "L'Ecuyer-CMRG" && isNamespaceLoaded("parallel") && .Platform$OS.type == "unix") {
      parallel::mc.reset.stream()
    }
  }
}

digest <- function(state) sprintf("%.0f", sum(as.numeric(state) * seq_along(state), na.rm = TRUE))

# The marks of a simulation that has just ended, and that began in the given state.
marks_since <- function(start) {
  place <- ""
  if (!is.null(last_seeding)) {
    start <- last_seeding$state
    place <- innermost_place(last_seeding$calls, "%s, line %d")
  }
  end <- current_state()
  if (!identical(start, end)) paste(c(digest(start), digest(end)), place)
}

# The innermost of some calls that is in a file of the user's, in a format that takes the file and the line.
innermost_place <- function(calls, format) {
  for (call in rev(calls)) {
    file <- utils::getSrcFilename(call)
    if (length(file) == 1 && nzchar(file) && file != "<text>") {
      return(sprintf(format, file, utils::getSrcLocation(call)))
    }
  }
  ""
}
