# Writes objects.RData, which test_r_files.py reads: Rscript objects.R
frame <- data.frame(
  day = as.Date(c("2001-01-31", NA, "1969-12-31")),
  time = as.POSIXct(c("2020-06-01 12:30:00", NA, "2020-12-01 00:00:00"), tz = "Europe/Berlin"),
  group = factor(c("b", NA, "a"), levels = c("b", "a", "c")),
  flag = c(TRUE, NA, FALSE),
  count = c(1L, NA, 3L),
  row.names = c("Ames", "Bell", "Cole")
)
frame$lazy <- as.character(c(0.1 + 0.2, NA, 1e5))
frame$falling <- 2020:2018
frame$z <- scale(1:3)
frame$pair <- cbind(lo = 1:3, hi = 4:6)
frame$latin <- iconv(c("M\u00fcller", NA, "x"), "UTF-8", "latin1")
# integer64 keeps a 64-bit integer in the bits of a double.
frame$big <- structure(c(5e-324 * 120, -0, 5e-324 * 7), class = "integer64")
picked <- data.frame(x = 1:4)[c(2, 4), , drop = FALSE]
plain <- data.frame(x = sort(c(3, 1, 2)))
lazy_whole <- as.character(c(100000L, NA))
sizes <- c(Ames = 120, Bell = NA)
bare <- matrix(1:6, 2)
named <- matrix(c(1, .3, NA, 1), 2, dimnames = list(c("x", "y"), c("x", "y")))
stack <- array(1:12, c(2, 2, 3))
nested <- list(a = 1, a = list(2, NULL), b = "text")
nothing <- NULL
helper <- compiler::cmpfun(function(x, ...) for (i in x) if (i > 1) return(sum(x, ...)))
from_base <- identity
place <- new.env()
place$package <- as.environment("package:stats")
bytes <- as.raw(1:3)
fit <- lm(y ~ x, data.frame(x = 1:3, y = c(1, 3, 2)))
formal <- methods::setClass("Formal", representation(x = "numeric"))(x = 1)
suppressWarnings(save(
  helper, from_base, place, bytes, fit, formal, frame, picked, plain, lazy_whole, sizes, bare, named, stack,
  nested, nothing,
  file = "objects.RData"
))
