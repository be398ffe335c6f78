# Rscript robustbase.R lmrob|ltsReg FOLDER: fits each row of values.txt, and prints the seconds.
library(robustbase)
arguments <- commandArgs(trailingOnly = TRUE)
setwd(arguments[2])
design <- as.matrix(read.table("design.txt"))
values <- as.matrix(read.table("values.txt"))
method <- switch(arguments[1], lmrob = function(y) lmrob(y ~ design), ltsReg = function(y) ltsReg(design, y, mcd = FALSE))
fit_tile <- function(y) {
  tryCatch(cbind(1, design) %*% coef(suppressWarnings(method(y))), error = function(e) rep(NaN, length(y)))
}
set.seed(1)
seconds <- system.time(fitted <- t(apply(values, 1, fit_tile)))[["elapsed"]]
write.table(fitted, "fitted.txt", row.names = FALSE, col.names = FALSE, na = "nan")
cat(seconds)
