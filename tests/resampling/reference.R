# Writes reference.json, which holds rows and their metrics by rms, survival and riskRegression.
# From this folder: Rscript reference.R
suppressMessages({library(rms); library(survival); library(riskRegression); library(jsonlite)})
set.seed(1)
n <- 160
x <- round(rnorm(n), 2)
fold <- rep(0:1, n / 2)
dies <- ceiling(10 * rexp(n, exp(x) / 2))  # whole numbers, so that events and censorings tie
leaves <- ceiling(10 * rexp(n, 0.3))
rows <- data.frame(x, fold, time = pmin(dies, leaves), event = as.integer(dies <= leaves),
                   ill = rbinom(n, 1, plogis(1.5 * x - 0.7)))
times <- c(5, 15)

# Each fold is predicted by an unpenalised fit on the other.
rows$odds <- rows$linear <- 0
risks <- matrix(0, n, 2)
for (k in 0:1) {
  train <- rows[fold != k, ]
  rows$odds[fold == k] <- predict(glm(ill ~ x, binomial, train, epsilon = 1e-14), rows[fold == k, ])
  cox <- coxph(Surv(time, event) ~ x, train, ties = "breslow", x = TRUE, eps = 1e-11)
  rows$linear[fold == k] <- coef(cox) * x[fold == k]
  risks[fold == k, ] <- predictRisk(cox, rows[fold == k, ], times)
}
by_fold <- function(metric) mean(sapply(0:1, function(k) metric(fold == k)))
chances <- val.prob(logit = rows$odds, y = rows$ill, pl = FALSE)
scored <- Score(list(risks), Hist(time, event) ~ 1, rows, times = times, null.model = FALSE)
classes <- list(
  auc = by_fold(function(own) somers2(rows$odds[own], rows$ill[own])[["C"]]),
  brier = chances[["Brier"]],
  calibration_slope = chances[["Slope"]],
  calibration_intercept = coef(glm(ill ~ offset(odds), binomial, rows, epsilon = 1e-14))[[1]])
survival <- list(
  concordance = by_fold(function(own)
    concordance(Surv(time, event) ~ linear, rows[own, ], reverse = TRUE)$concordance),
  calibration_slope = coef(coxph(Surv(time, event) ~ linear + strata(fold), rows, ties = "breslow",
                                 eps = 1e-11))[[1]],
  "brier@5" = scored$Brier$score$Brier[1], "brier@15" = scored$Brier$score$Brier[2])

# The areas by time are those of the fit on all rows, as Score takes its censoring from its own rows.
cox <- coxph(Surv(time, event) ~ x, rows, ties = "breslow", x = TRUE, eps = 1e-11)
scored <- Score(list(cox), Hist(time, event) ~ 1, rows, times = times, null.model = FALSE)
apparent <- list("auc@5" = scored$AUC$score$AUC[1], "auc@15" = scored$AUC$score$AUC[2],
                 "brier@5" = scored$Brier$score$Brier[1], "brier@15" = scored$Brier$score$Brier[2])
write_json(list(rows = as.list(rows[1:5]), classes = classes, survival = survival,
                apparent = apparent), "reference.json", digits = 12, auto_unbox = TRUE)
