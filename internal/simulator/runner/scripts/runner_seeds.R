# Seeds R's generator for each simulation, and sees how the user's code seeds it. runner.R loads this file.
#
# A function that sets a seed of its own may give every simulation the same numbers. To show that, each seeding that
# is drawn from leaves marks, which are digests of the generator's state. A mark that is the same under several of our
# seeds shows a frozen seed. runner_seeds.py does the same for Python.

plain_set_seed <- set.seed
current_state <- function() get0(".Random.seed", globalenv(), inherits = FALSE)
# The calls of set.seed within a simulation. Each has the states before and after it, and the calls that led to it.
seedings <- list()
most_seedings <- 20 # some models set a seed for each customer, and the first few are enough to tell

# The base package's own binding is replaced, so that the calls of packages are seen too.
watch_seeding <- function() {
  unlockBinding("set.seed", baseenv())
  assign("set.seed", envir = baseenv(), function(seed, ...) {
    force(seed) # which may draw
    before <- current_state()
    plain_set_seed(seed, ...)
    if (length(seedings) == most_seedings) before <- seedings[[most_seedings]]$before # this one takes its place
    seeding <- list(before = before, after = current_state(), calls = sys.calls())
    seedings[[min(length(seedings) + 1, most_seedings)]] <<- seeding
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
    seedings <<- list()
    # Some stored studies always used the Mersenne Twister, and must keep their numbers.
    if (forces_twister) {
      return(plain_set_seed(seed, kind = "Mersenne-Twister"))
    }
    if (!identical(current_state()[1], code)) suppressWarnings(RNGkind(kinds[1], kinds[2], kinds[3]))
    plain_set_seed(seed)
    if (kinds[1] == "L'Ecuyer-CMRG" && isNamespaceLoaded("parallel") && .Platform$OS.type == "unix") {
      # The streams that mclapply gives its children must follow the new seed too.
      parallel::mc.reset.stream()
    }
  }
}

# A number that stands for a state of the generator: the sum of its words, each times its position.
digest <- function(state) sprintf("%.0f", sum(as.numeric(state) * seq_along(state), na.rm = TRUE))

# The marks of a simulation that has just ended, and that began in the given state.
marks_since <- function(start) {
  # Each seeding, and ours before them, lasts until the next.
  starts <- c(list(start), lapply(seedings, `[[`, "after"))
  ends <- c(lapply(seedings, `[[`, "before"), list(current_state()))
  places <- c("", vapply(seedings, function(s) innermost_place(s$calls, "%s, line %d"), ""))
  marks <- NULL
  for (i in seq_along(places)) {
    # Nothing was drawn under this seeding, so it leaves no mark.
    if (identical(starts[[i]], ends[[i]])) next
    turn <- sum(places[seq_len(i)] == places[i]) # see marks_of in runner_seeds.py
    states <- Filter(length, list(starts[[i]], ends[[i]])) # a model may have removed .Random.seed
    marks <- c(marks, paste0(vapply(states, digest, ""), "/", turn, " ", places[i]))
  }
  marks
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
