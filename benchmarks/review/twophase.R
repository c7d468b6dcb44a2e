# The Wilms case-cohort sample in R's survey package: the figures that test_designs.py holds us to.
# Run with: Rscript benchmarks/review/twophase.R nwtco.csv
suppressMessages(library(survey))
wilms <- read.csv(commandArgs(trailingOnly = TRUE)[1])
wilms$unfavourable <- wilms$histol - 1
wilms$labelled <- as.logical(wilms$in.subcohort) | wilms$rel == 1
wilms$row <- seq_len(nrow(wilms))
design <- twophase(
  id = list(~row, ~row), strata = list(NULL, ~ interaction(rel, instit)),
  subset = ~labelled, data = wilms
)
mean <- svymean(~unfavourable, design)
print(c(coef(mean), SE(mean)), digits = 6)
fit <- svyglm(unfavourable ~ rel + stage + age, design, family = quasibinomial)
print(coef(summary(fit))[, 1:2], digits = 6)
