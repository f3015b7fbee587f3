# Calls a user's function for simsweep, with nothing but R's own packages.
# The environment names the function, which is loaded once. Each line of the input is then a batch as an R expression,
# and each simulation is answered with a line; see batch.go for both.
#
# The file has the samplers of inputs first, then the flattening of outputs, the serving of a batch, and last the
# loading. All of it lives in an environment of its own, so it neither sees the user's names nor adds to them.
local(envir = new.env(parent = baseenv()), {
  path <- Sys.getenv("SIMSWEEP_FILE")
  name <- Sys.getenv("SIMSWEEP_FUNCTION")
  script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE)[1])
  folder <- dirname(gsub("~+~", " ", script, fixed = TRUE)) # which is how Rscript passes a space
  # The first of these files seeds the generator, and takes its marks, which show whether the
  # function has set a seed of its own. The second notices what one simulation leaves behind for the
  # next.
  for (file in c("runner_seeds.R", "runner_state.R")) sys.source(file.path(folder, file), environment())
  # A list of anything but unnamed numbers becomes an output for each item. Within a result it may have so many.
  longest_list <- 100

  # Sends one answer. What the function prints shares this stream, so an answer starts a line of its own with ASCII's
  # record separator. Any sink that the function has left open would swallow it.
  say <- function(kind, fields) {
    force(fields) # which may run the function
    for (hook in getHook("simsweep.answer")) hook() # see runner_reads.R
    while (sink.number() > 0) sink()
    is_one_number <- kind == "outputs" && length(fields) == 2 && fields[1] == "value"
    # Tabs and line breaks divide the answers. A single number has none, and gsub takes longer than a quick function.
    if (!is_one_number) fields <- gsub("[\t\r\n]+", " ", fields)
    cat("\n\036", paste(c(kind, fields), collapse = "\t"), "\n", sep = "")
    flush(stdout())
  }

  # Returns an input's quantile function. Each draw is the quantile of one uniform number.
  quantile_of <- function(spec) {
    switch(spec$family,
      normal = function(p) stats::qnorm(p, spec$mean, spec$sd),
      lognormal = function(p) stats::qlnorm(p, spec$mu, spec$sigma),
      exponential = function(p) -spec$mean * log1p(-p),
      poisson = function(p) stats::qpois(p, spec$mean),
      bernoulli = function(p) floor(p + spec$p),
      gamma = function(p) stats::qgamma(p, spec$shape, scale = spec$scale),
      weibull = function(p) stats::qweibull(p, spec$shape, spec$scale),
      triangular = function(p) triangular(p, spec$low, spec$mode, spec$high),
      "negative-binomial" = function(p) stats::qnbinom(p, spec$size, mu = spec$mean),
      categorical = ,
      empirical = empirical(spec$values, spec$weights)
    )
  }

  triangular <- function(p, low, mode, high) {
    span <- high - low
    ifelse(p * span < mode - low, low + sqrt(p * span * (mode - low)), high - sqrt((1 - p) * span * (high - mode)))
  }

  # Returns the quantile function of some values with weights. If the values are rows of a table, one draw is a vector,
  # and several are a matrix.
  empirical <- function(values, weights) {
    cumulative <- cumsum(weights)[-length(weights)] / sum(weights)
    if (!is.list(values)) {
      return(function(p) values[findInterval(p, cumulative) + 1])
    }
    rows <- do.call(rbind, values)
    function(p) rows[findInterval(p, cumulative) + 1, , drop = length(p) == 1]
  }

  # Returns a function that gives the next n uniform numbers of a stream. R has only one generator, so the stream's own
  # state is swapped in to fill a buffer, and the function's state is then put back.
  stream <- function(seed) {
    force(seed)
    state <- NULL
    buffer <- numeric()
    used <- 0
    function(n = 1) {
      if (used + n > length(buffer)) {
        global <- get(".Random.seed", globalenv())
        if (is.null(state)) {
          plain_set_seed(seed, kind = "Mersenne-Twister")
        } else {
          assign(".Random.seed", state, globalenv())
        }
        buffer <<- c(buffer[seq_along(buffer) > used], stats::runif(max(n, 256)))
        used <<- 0
        state <<- get(".Random.seed", globalenv())
        assign(".Random.seed", global, globalenv())
      }
      used <<- used + n
      buffer[used - n + seq_len(n)]
    }
  }

  # Returns what makes an input's sampler for one simulation, from a stream of the input's own. The
  # spec is the input's distribution, as argument/distributions.go writes it.
  prepare <- function(spec) {
    if (!is.null(spec[["replay"]])) {
      return(function(uniform) replayed(spec[["replay"]], uniform))
    }
    if (spec$family == "groups") {
      groups <- lapply(spec$groups, prepare)
      return(function(uniform) lapply(groups, function(own) own(uniform)))
    }
    if (spec$family == "cycle") {
      return(function(uniform) arrivals(spec, uniform))
    }
    if (spec$family == "blocks") {
      return(function(uniform) in_blocks(spec, uniform))
    }
    if (spec$family == "multivariate-normal") {
      return(jointly(spec$mean, spec$factor, identity))
    }
    if (spec$family == "multivariate-lognormal") {
      return(jointly(spec$mu, spec$factor, exp))
    }
    quantile <- quantile_of(spec)
    function(uniform) {
      force(uniform)
      function(n = 1) quantile(uniform(n))
    }
  }

  # Returns what makes a sampler of the rows transform(mean + factor z), where z has a standard normal number for each
  # column. As with recorded rows, one draw is a vector, and several are a matrix.
  jointly <- function(mean, factor, transform) {
    factor <- do.call(rbind, factor)
    function(uniform) {
      force(uniform)
      function(n = 1) {
        z <- matrix(stats::qnorm(uniform(n * length(mean))), nrow = length(mean))
        transform(t(mean + factor %*% z))[, , drop = n == 1]
      }
    }
  }

  # A block bootstrap: draws a block of consecutive values, and gives those out in order.
  in_blocks <- function(spec, uniform) {
    force(uniform)
    choose <- empirical(seq_along(spec$values), spec$weights)
    left <- NULL
    function(n = 1) {
      while (length(left) < n) left <<- c(left, spec$values[[choose(uniform())]])
      drawn <- left[seq_len(n)]
      left <<- left[seq_along(left) > n]
      if (!is.list(drawn)) drawn else if (n == 1) drawn[[1]] else do.call(rbind, drawn)
    }
  }

  # Returns a sampler of the gaps between Poisson arrivals whose rate changes from period to period, in a cycle of days.
  # Each day and each period is busier or quieter by a gamma factor with a mean of 1, from a stream of its own.
  arrivals <- function(spec, uniform) {
    luck <- stream(floor(uniform() * 2147483647))
    factors <- function(sd, n) {
      p <- luck(n)
      if (sd == 0) 1 else stats::qgamma(p, sd^-2, sd^-2)
    }
    # These are the periods that remain of the current day. The first length is what remains of the current period.
    day <- 0
    lengths <- rates <- numeric()
    advance <- function() {
      if (length(lengths) > 1) {
        lengths <<- lengths[-1]
        rates <<- rates[-1]
        return()
      }
      day <<- day %% length(spec$lengths) + 1
      lengths <<- spec$lengths[[day]]
      rates <<- spec$rates[[day]] * factors(spec$day_sd, 1) * factors(spec$period_sd, length(lengths))
    }
    advance()
    skipped <- spec$starts
    while (skipped >= lengths[1]) {
      skipped <- skipped - lengths[1]
      advance()
    }
    lengths[1] <- lengths[1] - skipped
    # The next arrival comes when the integral of the rate reaches `expected`, which is a unit exponential draw.
    gap <- function(expected) {
      waited <- 0
      while (expected >= lengths[1] * rates[1]) {
        expected <- expected - lengths[1] * rates[1]
        waited <- waited + lengths[1]
        advance()
      }
      lengths[1] <<- lengths[1] - expected / rates[1]
      waited + expected / rates[1]
    }
    function(n = 1) vapply(-log1p(-uniform(n)), gap, 0)
  }

  # Returns a sampler of the gaps between arrivals, which joins recorded stretches of time at random. A stretch has the
  # times of its arrivals and then its length, all in steps. The pools take turns to supply a stretch.
  replayed <- function(replay, uniform) {
    force(uniform)
    length_of <- function(stretch) stretch[length(stretch)]
    choose <- function(pool, weights) pool$stretches[[empirical(seq_along(weights), weights)(uniform())]]
    at <- 0
    next_stretch <- function() {
      at <<- at %% length(replay$pools) + 1
      choose(replay$pools[[at]], replay$pools[[at]]$weights)
    }
    if (is.null(replay$starts)) {
      # A random moment is likelier to lie in a long stretch.
      only <- replay$pools[[1]]
      stretch <- choose(only, only$weights * vapply(only$stretches, length_of, 0))
      now <- uniform() * length_of(stretch)
    } else {
      stretch <- next_stretch()
      now <- replay$starts
      while (now >= length_of(stretch)) {
        now <- now - length_of(stretch)
        stretch <- next_stretch()
      }
    }
    gaps <- numeric()
    used <- 0
    function(n = 1) {
      while (used + n > length(gaps)) {
        times <- stretch[-length(stretch)]
        times <- c(now, times[times >= now])
        gaps <<- c(gaps[seq_along(gaps) > used], diff(times) / replay$per_unit)
        used <<- 0
        # The last arrival lies before the beginning of the next stretch.
        now <<- times[length(times)] - length_of(stretch)
        stretch <<- next_stretch()
      }
      used <<- used + n
      gaps[used - n + seq_len(n)]
    }
  }

  # Returns the path and then the text of each output in a result; see output/path.go. The text of a series starts with
  # "[". What is not a number has the text "?".
  outputs_of <- function(label, result) {
    own <- if (label == "") "value" else label
    is_number <- is.numeric(result) || is.logical(result) || inherits(result, "difftime")
    if (is.null(result) || is_number && length(result) == 0) {
      return(c(own, "nan"))
    }
    if (is_number && length(result) == 1 && (label != "" || is.null(names(result)))) {
      # R picks a difference's unit by its size, so the unit is part of its path.
      if (inherits(result, "difftime") && !is.na(result)) own <- paste0(own, "\034", units(result))
      return(c(own, if (is.na(result)) "nan" else sprintf("%.17g", as.numeric(result))))
    }
    if ((is.numeric(result) || is.logical(result)) && is.null(names(result))) {
      items <- sprintf("%.17g", as.numeric(result))
      return(c(own, paste0("[", paste(replace(items, is.na(result), "nan"), collapse = ","))))
    }
    if (!(is_number || is.list(result)) || length(result) == 0 || label != "" && length(result) > longest_list) {
      return(c(own, "?"))
    }
    # Each item is an output of its own. \037 starts a step by position in its path, and \035 one by name.
    labels <- paste0(own, "\037", seq_along(result))
    named <- which(nzchar(names(result)))
    labels[named] <- paste0(label, if (label != "") "\035", names(result)[named])
    if (label == "" && !is.list(result)) {
      # c(value = v, gradients = g) has flattened g, into gradients.q or gradients1 and so on.
      labels <- sub("^gradients[.]", "gradients\035", sub("^gradients([0-9]+)$", "gradients\037\\1", labels))
    }
    unlist(lapply(seq_along(result), function(i) outputs_of(labels[i], result[[i]])))
  }

  # Evaluates code, or says in one line what went wrong and where. It reports whether all went well.
  # Before it tells of an error, it evaluates before_error.
  attempt <- function(code, before_error = NULL) {
    where <- ""
    note <- function(e) where <<- innermost_place(sys.calls(), "File \"%s\", line %d: ")
    tryCatch(
      {
        withCallingHandlers(code, error = note)
        TRUE
      },
      error = function(e) {
        said <- gsub(paste0(dirname(path), "/"), "", conditionMessage(e), fixed = TRUE)
        message("Error: ", where, said)
        force(before_error)
        say("error", paste0(where, said))
        FALSE
      }
    )
  }

  # Calls the function, and returns the fields of its outputs.
  simulate_once <- function(batch, arguments, seed, is_marked) {
    # Some stored studies must have the Mersenne Twister, whatever generator the model has chosen.
    seed_with(seed, forces_twister = !is.null(batch$twister))
    if (is_marked) start <- current_state()
    result <- do.call(simulate, arguments, envir = globalenv())
    if (is_marked) {
      marks <- marks_since(start)
      if (length(marks) > 0) say("marks", marks)
    }
    outputs_of("", result)
  }

  # Evaluates code in a fork, and reports whether all went well.
  in_fork <- function(code) {
    job <- parallel::mcparallel(attempt(code), mc.set.seed = FALSE)
    went_well <- suppressWarnings(parallel::mccollect(job))[[1]]
    if (!is.logical(went_well)) quit(status = 1) # it has crashed
    went_well
  }

  # R compiles a function at its second call, or a loop as it begins. Each fork would do that anew.
  is_compiled <- FALSE
  compile_once <- function() {
    if (is_compiled) {
      return()
    }
    is_compiled <<- TRUE
    for (own in utils::lsf.str(globalenv())) {
      f <- get(own, globalenv())
      if (!is.object(f)) try(assign(own, compiler::cmpfun(f, list(suppressAll = TRUE)), globalenv()), silent = TRUE)
    }
    simulate <<- get(name, globalenv())
    compiler::enableJIT(0)
  }

  # Reports it if the simulations have changed anything that a later one could see.
  tell_of_state <- function() {
    finding <- look()
    if (!is.null(finding)) say("state", finding)
  }

  # Answers a batch's simulations in order, up to the first that fails.
  serve <- function(batch) {
    # In a forked batch each simulation has a process of its own, so none can leave anything behind
    # for the next.
    is_forked <- !is.null(batch$fork)
    if (is_forked) compile_once()
    # So many simulations, from the first, report their marks.
    marked <- if (is.null(batch$marked)) 0 else batch$marked
    left <- 0
    for (call in batch$calls) left <- left + length(call$seeds)
    for (call in batch$calls) {
      arguments <- c(batch$parameters[setdiff(names(batch$parameters), names(call$variables))], call$variables)
      samplers <- lapply(call$inputs, prepare)
      for (seed in call$seeds) {
        # Each input has a stream of its own. Their seeds lie about a third of R's range of seeds apart.
        for (i in seq_along(samplers)) {
          arguments[[names(samplers)[i]]] <- samplers[[i]](stream((seed + i * 715827883) %% 2147483647))
        }
        if ("seed" %in% takes) arguments$seed <- seed
        if ("rng" %in% takes) arguments$rng <- function(n = 1) stats::runif(n)
        wanted <- as.list(arguments["..." %in% takes | names(arguments) %in% takes])
        left <- left - 1
        marked <- marked - 1
        if (!is_forked) {
          fields <- simulate_once(batch, wanted, seed, marked >= 0)
          if (left == 0) tell_of_state()
          say("outputs", fields)
        } else if (!in_fork(say("outputs", simulate_once(batch, wanted, seed, marked >= 0)))) {
          return()
        }
      }
    }
  }

  # In any other locale, R stops reading a file at the first letter that the locale lacks.
  use_utf8 <- function() {
    for (locale in c("C.UTF-8", "en_US.UTF-8", "UTF-8")) {
      if (!l10n_info()[["UTF-8"]]) suppressWarnings(Sys.setlocale("LC_CTYPE", locale))
    }
  }

  # Guesses a source file's encoding: UTF-8 if it is valid as that, or else that of Western Windows, or else Latin-1.
  encoding_of <- function(file) {
    bytes <- readBin(file, "raw", file.size(file))
    if (identical(bytes[1:3], as.raw(c(0xef, 0xbb, 0xbf)))) {
      return("UTF-8-BOM")
    }
    text <- rawToChar(bytes)
    if (validUTF8(text)) "UTF-8" else if (is.na(iconv(text, "CP1252", "UTF-8"))) "latin1" else "CP1252"
  }

  # Stands in for source, which only warns when it leaves out the rest of a file that is not in the encoding that it
  # expects. This one finds the file's encoding, and makes that warning an error.
  source_whole <- function(file, ..., local = FALSE, encoding = getOption("encoding")) {
    if (isTRUE(local)) local <- parent.frame()
    if (missing(file)) {
      return(source(..., local = local))
    }
    is_plain_file <- is.character(file) && file.exists(file) && !grepl("[.](gz|bz2|xz)$", file)
    if (is_plain_file && encoding[1] %in% c("native.enc", "UTF-8", "utf-8")) {
      encoding <- encoding_of(file)
    }
    withCallingHandlers(source(file, local = local, ..., encoding = encoding), warning = function(w) {
      template <- "invalid input found on input connection '%s'"
      if (is.character(file) && conditionMessage(w) == gettextf(template, file, domain = "R")) {
        stop(basename(file), " has letters that this machine's locale lacks")
      }
    })
  }

  # Load the function, say what it takes, and then answer batches until the input ends.
  use_utf8()
  attach(list(source = source_whole), name = "simsweep", warn.conflicts = FALSE)
  options(keep.source = TRUE, warn = 1)
  set.seed(0) # for what the file draws as it loads
  watch_seeding()
  if (!attempt(source_whole(path, keep.source = TRUE))) quit()
  simulate <- get0(name, globalenv(), mode = "function", inherits = FALSE)
  if (is.null(simulate)) {
    # The function is not there, so list those that are, for the error message.
    say("has", as.character(utils::lsf.str(globalenv())))
    quit()
  }
  defaults <- formals(simulate)
  takes <- names(defaults)
  required <- vapply(defaults, function(d) identical(d, quote(expr = )), TRUE)
  seed_with <- seeder()
  look <- watch_state()
  if (.Platform$OS.type == "unix") say("forks", NULL)
  # An argument that has a default is followed by "=".
  say("takes", paste0(takes, ifelse(required, "", "=")))
  requests <- file("stdin", "r")
  repeat {
    line <- readLines(requests, n = 1)
    if (length(line) == 0) break
    attempt(serve(eval(str2lang(line), baseenv())), before_error = tell_of_state())
  }
})
