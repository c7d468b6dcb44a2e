# Times cv.glmnet on the arrays in a folder. With a bound on the KKT violation, it runs at the
# loosest threshold that keeps it; with Inf, at the default. Without penalties, it chooses its own.
# Prints median seconds, peak gigabytes, the violation and the least cross-validated loss.
suppressMessages(library(glmnet))
arguments <- commandArgs(trailingOnly = TRUE)
bound <- as.numeric(arguments[2])
family <- arguments[4]
read <- function(name) {
  path <- file.path(arguments[1], name)
  if (file.exists(path)) readBin(path, "double", file.size(path) / 8)
}
y <- read("y")
x <- matrix(read("columns"), length(y))
alphas <- read("alphas")
if (!is.null(alphas)) glmnet.control(fdev = 0, devmax = 1) # Otherwise it may cut the path short.

violation <- function(threshold) {
  fit <- glmnet(x, y, family, lambda = alphas, standardize = FALSE, thresh = threshold)
  coef <- as.matrix(fit$beta)
  gradient <- crossprod(x, y - predict(fit, x, type = "response")) / length(y)
  alpha <- matrix(fit$lambda, nrow(coef), ncol(coef), byrow = TRUE)
  excess <- ifelse(coef == 0, abs(gradient) - alpha, abs(gradient - alpha * sign(coef)))
  max(excess / read("scales"))
}
for (threshold in 10^-seq(if (is.finite(bound)) 6 else 7, 14, 0.5)) {
  reached <- violation(threshold)
  if (reached <= bound) break
}
seconds <- replicate(as.integer(arguments[3]), system.time(
  fit <<- cv.glmnet(
    x, y,
    family = family, lambda = alphas, foldid = read("folds") + 1, standardize = FALSE, thresh = threshold
  )
)[["elapsed"]])
status <- if (file.exists("/proc/self/status")) readLines("/proc/self/status") else "VmHWM: NaN kB"
peak <- as.numeric(strsplit(grep("VmHWM", status, value = TRUE), "\\s+")[[1]][2]) * 1024 / 1e9
cat(median(seconds), peak, reached, min(fit$cvm) / if (family == "binomial") 2 else 1)
