# Times cv.glmnet on the arrays in a folder, at the loosest threshold that reaches a KKT violation.
# Prints median seconds, peak gigabytes and the violation.
suppressMessages(library(glmnet))
arguments <- commandArgs(trailingOnly = TRUE)
read <- function(name) {
  path <- file.path(arguments[1], name)
  readBin(path, "double", file.size(path) / 8)
}
y <- read("y")
x <- matrix(read("columns"), length(y))
alphas <- read("alphas")
glmnet.control(fdev = 0, devmax = 1) # Otherwise it may cut the path short.

violation <- function(threshold) {
  fit <- glmnet(x, y, lambda = alphas, standardize = FALSE, thresh = threshold)
  coef <- as.matrix(fit$beta)
  gradient <- crossprod(x, y - predict(fit, x)) / length(y)
  bound <- matrix(alphas, nrow(coef), ncol(coef), byrow = TRUE)
  excess <- ifelse(coef == 0, abs(gradient) - bound, abs(gradient - bound * sign(coef)))
  max(excess / read("scales"))
}
for (threshold in 10^-seq(6, 14, 0.5)) {
  reached <- violation(threshold)
  if (reached <= as.numeric(arguments[2])) break
}
seconds <- replicate(as.integer(arguments[3]), system.time(
  cv.glmnet(x, y, lambda = alphas, foldid = read("folds") + 1, standardize = FALSE, thresh = threshold)
)[["elapsed"]])
status <- if (file.exists("/proc/self/status")) readLines("/proc/self/status") else "VmHWM: NaN kB"
peak <- as.numeric(strsplit(grep("VmHWM", status, value = TRUE), "\\s+")[[1]][2]) * 1024 / 1e9
cat(median(seconds), peak, reached)
