# Notices when a simulation has changed anything that the next one could see; see runner_state.py.
# R's values never change in place, so all such state is in the bindings of environments. This file finds the
# environments that the user's code can reach, and compares their values after each batch. runner.R loads it.

# The environments that the user's code can reach, short of those of packages.
reachable <- function() {
  # The search stops after so many values, so that large data cannot make it slow.
  most_values <- 50000
  found <- list()
  seen <- new.env()
  queue <- list(globalenv())
  done <- 0
  while (done < min(length(queue), most_values)) {
    done <- done + 1
    value <- queue[[done]]
    if (is.function(value)) value <- environment(value)
    inner <- NULL
    if (is.environment(value)) {
      value <- as.environment(value) # an object of a reference class has one inside
      address <- format.default(value)
      # A package's environments have names. A srcfile is R's own record of the source text.
      is_users <- identical(value, globalenv()) || environmentName(value) == "" && !inherits(value, "srcfile")
      if (!is_users || !is.null(seen[[address]])) next
      seen[[address]] <- TRUE
      found[[length(found) + 1]] <- value
      inner <- c(reader_of(value)(), parent.env(value))
    } else if (typeof(value) == "list") {
      inner <- unclass(value)
    }
    inner <- inner[vapply(inner, typeof, "") %in% c("list", "environment", "closure", "S4")]
    queue[length(queue) + seq_along(inner)] <- inner
  }
  found
}

# Returns a function that lists an environment's values. It passes over active bindings, whose reading runs code.
reader_of <- function(environment) {
  all_names <- function() ls(environment, all.names = TRUE, sorted = FALSE)
  active <- Filter(function(name) bindingIsActive(name, environment), all_names())
  read <- function() {
    values <- if (length(active) == 0) {
      as.list.environment(environment, all.names = TRUE)
    } else {
      mget(setdiff(all_names(), active), environment)
    }
    # The generator's state changes at every draw, and each simulation seeds it anew.
    values$.Random.seed <- NULL
    values
  }
  # Reading evaluates any argument of a closure that has not been used yet, which may fail. Such an environment is not
  # watched: list, called with no arguments, gives no values.
  if (inherits(try(read(), silent = TRUE), "try-error")) list else read
}

# Whether a value has only gained named items or replaced NULL, as a cache does.
is_filled <- function(before, now) {
  if (is.null(before) || identical(before, now)) {
    return(TRUE)
  }
  keys <- names(before)
  has_keys <- !is.data.frame(now) && !is.null(names(now)) && length(keys) == length(before) && all(keys %in% names(now))
  if (!has_keys || length(keys) == 0) {
    return(has_keys)
  }
  identical(before, now[keys]) || is.list(now) && all(mapply(is_filled, before, now[keys]))
}

# Returns a function that says what has happened since it was last called: nothing, "filled" or "changed". A change
# tells the worker that each simulation needs a clean start. It is final, so no further look is taken.
watch_state <- function() {
  readers <- lapply(reachable(), reader_of)
  # The working folder is state too.
  read_all <- function() lapply(c(getwd, readers), function(read) read())
  before <- read_all()
  is_changed <- FALSE
  function() {
    now <- if (!is_changed) read_all()
    if (!is_changed && identical(before, now)) { # which is quick for values that are the same object
      return(NULL)
    }
    is_changed <<- is_changed || !all(mapply(is_filled, before, now))
    if (is_changed) {
      return("changed")
    }
    # What was filled in may lead to further environments.
    readers <<- lapply(reachable(), reader_of)
    before <<- read_all()
    "filled"
  }
}
