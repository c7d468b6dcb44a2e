# mice and survey's raking. Reads a line per draw: its CSV file, the number of columns in the
# regression, and a seed. Answers with each method's estimate and interval for the first column.
# The file holds y, the regression's columns, the auxiliary ones and the stated chances, if any.
suppressMessages({
  library(mice)
  library(survey)
})
IMPUTATIONS <- 20

is_binary <- function(values) all(values %in% c(0, 1, NA))
family_of <- function(values) if (is_binary(values)) quasibinomial() else gaussian()

# The estimate and its model-based variance, as lm and glm give them to mice's pool().
plain_fit <- function(data, columns) {
  fit <- glm.fit(cbind(1, as.matrix(data[columns])), data$y, family = family_of(data$y))
  dispersion <- if (is_binary(data$y)) 1 else sum(fit$residuals^2) / fit$df.residual
  c(fit$coefficients[2], dispersion * chol2inv(fit$qr$qr[seq_len(fit$rank), ])[2, 2])
}

# Its default models, on every column. Gaps of one pattern need no iteration.
by_mice <- function(data, columns) {
  gaps <- is.na(data)
  binary <- names(data)[colSums(gaps) > 0 & sapply(data, is_binary)]
  data[binary] <- lapply(data[binary], factor)
  if (nrow(unique(gaps)) == 2) {
    order <- which(colSums(gaps) > 0)
    predictors <- make.predictorMatrix(data)
    predictors[order, order][upper.tri(diag(length(order)))] <- 0
    imputed <- mice(data, IMPUTATIONS, predictorMatrix = predictors, maxit = 1, printFlag = FALSE)
  } else {
    imputed <- mice(data, IMPUTATIONS, printFlag = FALSE)
  }
  fits <- sapply(complete(imputed, "all"), function(table) {
    table[binary] <- lapply(table[binary], function(values) as.numeric(as.character(values)))
    plain_fit(table, columns)
  })
  pooled <- pool.scalar(fits[1, ], fits[2, ], n = nrow(data), k = length(columns) + 1)
  pooled$qbar + c(0, -1, 1) * qt(0.975, pooled$df) * sqrt(pooled$t)
}

influence_functions <- function(data, columns) {
  X <- cbind(1, as.matrix(data[columns]))
  fit <- glm.fit(X, data$y, family = family_of(data$y))
  (X * (data$y - fit$fitted.values)) %*% solve(crossprod(X * sqrt(fit$weights)))
}

# Raking on the influence functions of a fit to predicted values (Breslow et al., 2009), or on their
# mean over drawn values (Han, Shaw and Lumley, 2021).
by_raking <- function(data, columns, chances, draws) {
  measured <- complete.cases(data)
  partial <- names(data)[colSums(is.na(data)) > 0]
  known <- setdiff(names(data), partial)
  with_constant <- function(table, names) cbind(1, as.matrix(table[names]))
  if (is.null(chances)) {
    chances <- glm.fit(with_constant(data, known), measured, family = binomial())$fitted.values
  }
  models <- lapply(seq_along(partial), function(j) {
    X <- with_constant(data[measured, ], c(known, partial[seq_len(j - 1)]))
    values <- data[measured, partial[j]]
    glm.fit(X, values, family = family_of(values))
  })
  impute <- function() {
    table <- data
    for (j in seq_along(partial)) {
      model <- models[[j]]
      X <- with_constant(table, c(known, partial[seq_len(j - 1)]))
      means <- model$family$linkinv(drop(X %*% replace(coef(model), is.na(coef(model)), 0)))
      table[[partial[j]]] <- if (draws == 0) {
        means
      } else if (is_binary(data[[partial[j]]])) {
        rbinom(length(means), 1, means)
      } else {
        means + sample(model$residuals, length(means), replace = TRUE)
      }
    }
    if (draws == 0 && "y" %in% partial && is_binary(data$y)) {
      X <- with_constant(table, columns)
      fit <- glm.fit(X, table$y, family = quasibinomial())
      return((X * (table$y - fit$fitted.values)) %*% solve(crossprod(X * sqrt(fit$weights))))
    }
    influence_functions(table, columns)
  }
  auxiliaries <- scale(Reduce(`+`, replicate(max(draws, 1), impute(), simplify = FALSE)))
  colnames(auxiliaries) <- paste0("influence", seq_len(ncol(auxiliaries)))
  table <- cbind(data, auxiliaries, measured, chances)
  design <- twophase(
    id = list(~1, ~1), probs = list(NULL, ~chances), subset = ~measured, data = table,
    method = "approx"
  )
  raked <- calibrate(design, reformulate(colnames(auxiliaries)), phase = 2, calfun = "raking")
  fit <- svyglm(reformulate(columns, "y"), raked, family = family_of(data$y))
  coef(fit)[2] + c(0, -1, 1) * qt(0.975, fit$df.residual) * SE(fit)[2]
}

requests <- file("stdin", "r")
while (length(line <- readLines(requests, 1))) {
  words <- strsplit(line, "\t")[[1]]
  data <- read.csv(words[1])
  columns <- names(data)[1 + seq_len(as.integer(words[2]))]
  set.seed(as.integer(words[3]))
  chances <- data$chances
  data$chances <- NULL
  attempt <- function(result) tryCatch(suppressWarnings(result), error = function(e) rep(NaN, 3))
  found <- c(
    attempt(by_mice(data, columns)),
    attempt(by_raking(data, columns, chances, 0)),
    attempt(by_raking(data, columns, chances, 10))
  )
  cat("answer", format(found, digits = 12), "\n")
}
