library(metafor)

dat <- data.frame(
  list(
    yi = c(0.1, 0.5, 0.9, 0.2), vi = c(0.01, 0.02, 0.04, 0.03), "dose mg" = c(1, 2, 3, NA),
    study = c("\"); stop(\"ran", "back`tick\\", "new\nline", "M\U{fc}ller \U{1d6fc}")
  ),
  check.names = FALSE
)

fit <- rma(
  yi = yi, vi = vi, mods = ~log(`dose mg`), slab = study, subset = yi != 0.2, method = "DL",
  data = dat
)

x <- predict(fit, transf = exp)

print(x)
