# Answers pymasem's requests: a line on the standard input says that one is waiting in the folder.
local(envir = new.env(parent = baseenv()), {
  folder <- Sys.getenv("PYMASEM_FOLDER")
  for (locale in c("C.UTF-8", "en_US.UTF-8", ".UTF-8"))
    if (!l10n_info()[["UTF-8"]]) suppressWarnings(Sys.setlocale("LC_CTYPE", locale))
  for (package in c("methods", "datasets", "utils", "grDevices", "graphics", "stats"))
    library(package, character.only = TRUE)
  options(width = 80, useFancyQuotes = FALSE)

  # The working folder, the script and the accessors, each ended by a zero byte.
  read_request <- function(path) {
    bytes <- readBin(path, "raw", file.size(path))
    ends <- which(bytes == as.raw(0))
    starts <- c(0, ends[-length(ends)])
    texts <- mapply(function(start, end) rawToChar(bytes[start + seq_len(end - start - 1)]), starts, ends)
    Encoding(texts) <- "UTF-8"
    texts
  }

  flatten <- function(value) {
    if (isS4(value)) value <- as.matrix(value)
    if (is.list(value)) value <- unlist(lapply(unclass(value), flatten), use.names = FALSE)
    if (is.factor(value) || is.character(value)) as.character(value) else as.numeric(value)
  }

  as_json <- function(values) {
    items <- if (is.character(values)) {
      ifelse(is.na(values), "null", sprintf('"%s"', gsub('(["\\\\])', "\\\\\\1", enc2utf8(values))))
    } else {
      ifelse(is.na(values), "NaN", sub("Inf", "Infinity", sprintf("%.17g", values)))
    }
    paste0("[", paste(items, collapse = ","), "]")
  }

  # R's error, its warnings, and the value of each accessor.
  answer <- function(request) {
    # Factor levels sort as they do in a desktop R, whatever this process's locale is.
    if (capabilities("ICU")) icuSetCollate(locale = "en_US")
    scope <- new.env(parent = globalenv())
    heard <- failure <- character()
    run <- function(code) withCallingHandlers(
      eval(parse(text = code, encoding = "UTF-8", keep.source = FALSE), scope),
      warning = function(w) { heard <<- c(heard, conditionMessage(w)); invokeRestart("muffleWarning") },
      message = function(m) invokeRestart("muffleMessage")
    )
    sink(nullfile())
    values <- tryCatch(
      { setwd(request[1]); run(request[2]); lapply(request[-(1:2)], function(code) as_json(flatten(run(code)))) },
      error = function(e) { failure <<- conditionMessage(e); list() }
    )
    paste0("[", paste(c(as_json(failure), as_json(unique(heard)), values), collapse = ","), "]")
  }

  # One script must not affect the next.
  usual <- list(options = options(), search = search(), random = RNGkind())
  tidy <- function() {
    while (sink.number()) sink()
    grDevices::graphics.off()
    for (name in setdiff(search(), usual$search))
      suppressWarnings(detach(name, character.only = TRUE, force = TRUE))
    options(usual$options)
    do.call(RNGkind, as.list(usual$random))
    rm(list = ls(globalenv(), all.names = TRUE), envir = globalenv())
    setwd(folder)
  }

  repeat {
    cat("\npymasem is served by ", Sys.getpid(), "\n", sep = "")
    flush(stdout())
    input <- file("stdin")
    is_asked <- length(readLines(input, n = 1))
    close(input)
    if (!is_asked) break
    text <- answer(read_request(file.path(folder, "request")))
    tidy()
    writeBin(charToRaw(text), file.path(folder, "answer"))
  }
})
