# Notices when a simulation has changed anything that the next one could see; see runner_state.py.
# R's values never change in place, so all such state is in the bindings of environments.

# The environments that the user's code can reach, short of those of packages.
reachable <- function() {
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
    if (typeof(value) == "environment") {
      address <- format.default(value)
      is_users <- identical(value, globalenv()) || environmentName(value) == "" && !inherits(value, "srcfile")
      if (!is_users || !is.null(seen[[address]])) next
      seen[[address]] <- TRUE
      found[[length(found) + 1]] <- value
      inner <- c(bindings(value), parent.env(value))
    } else if (typeof(value) == "list") {
      inner <- unclass(value)
    }
    inner <- inner[vapply(inner, typeof, "") %in% c("list", "environment", "closure")]
    queue[length(queue) + seq_along(inner)] <- inner
  }
  found
}

bindings <- function(environment) {
  values <- tryCatch(as.list.environment(environment, all.names = TRUE), error = function(e) list())
  values$.Random.seed <- NULL
  values
}

# Whether a value has only gained named items or replaced NULL, as a cache does.
is_filled <- function(before, now) {
  if (is.null(before) || identical(before, now)) {
    return(TRUE)
  }
  keys <- names(before)
  has_keys <- !is.data.frame(now) && !is.null(names(now)) && length(keys) == length(before) && all(keys %in% names(now))
  has_keys && (identical(before, now[keys]) || length(keys) == 0 || is.list(now) && all(mapply(is_filled, before, now[keys])))
}

# Returns a function that says what has happened since it was last called: nothing, "filled" or "changed".
watch_state <- function() {
  environments <- reachable()
  before <- lapply(environments, bindings)
  is_changed <- FALSE
  function() {
    now <- if (!is_changed) lapply(environments, bindings)
    if (!is_changed && identical(before, now)) { # which is quick for values that are the same object
      return(NULL)
    }
    is_changed <<- is_changed || !all(mapply(is_filled, before, now))
    if (is_changed) {
      return("changed")
    }
    environments <<- reachable()
    before <<- lapply(environments, bindings)
    "filled"
  }
}
