# Refits this study's curves, tests and Cox models with the survival package, and prints how far they are from those
# that tablets stored. Run it with `Rscript data/fit/reproduce.R`, or source() it. `tablets fit` writes it anew, so edit
# a copy. It names groups of any size, and is as private as the rest of data/.
#
# Each comparison is a block that chooses its lives and fits them. The numbers in it are those of tablets.

library(survival)
library(splines)

tolerance <- 1e-6
precisely <- coxph.control(eps = 1e-11, iter.max = 100)
most_rows <- 1e7 # a model that R would have to expand into more rows is passed over

# Reading the lives

read_lives <- function(columns, factors, numbers, has_late_entry) {
  script <- c(
    gsub("~+~", " ", sub("--file=", "", grep("^--file=", commandArgs(), value = TRUE)), fixed = TRUE),
    unlist(lapply(sys.frames(), function(frame) frame$ofile))
  )
  folders <- c(file.path(dirname(rev(script)), "../episodes"), "data/episodes", "../episodes")
  folder <- folders[dir.exists(folders)][1]
  if (is.na(folder)) stop("data/episodes is missing. Run this from the study folder, after `tablets fit`.")
  if (file.exists(file.path(folder, "episodes.txt"))) {
    lives <- read.csv(file.path(folder, "episodes.txt"), colClasses = "character", na.strings = "", encoding = "UTF-8")
  } else { # a fleet of over a million lives
    lives <- as.data.frame(nanoparquet::read_parquet(file.path(folder, "episodes.parquet")))
    lives <- lives[setdiff(names(lives), c("start", "end"))]
    for (flag in which(sapply(lives, is.logical))) lives[[flag]] <- tolower(lives[[flag]])
  }
  names(lives) <- columns
  lives[factors] <- lapply(lives[factors], as.character)
  lives[numbers] <- lapply(lives[numbers], as.numeric)
  lives$event <- lives$event == "true"
  lives$.entry <- if (has_late_entry) lives$entry else 0
  lives$.device <- match(lives$serial, unique(lives$serial))
  # A row that stands for several devices is that many rows.
  if ("count" %in% columns) lives <- lives[rep(seq_len(nrow(lives)), lives$count), ]
  lives$.id <- seq_len(nrow(lives))
  lives
}

# Preparing a model's rows

against <- function(x, reference) factor(x, c(reference, setdiff(sort(unique(as.character(x))), reference)))

# A life's cluster is its school. Without one it is its holder or device, and those are dealt into 2,000 blocks.
clusters <- function(school, holder, device) {
  holder <- rep_len(holder, length(device))
  owner <- ifelse(is.na(holder), -device, holder)
  block <- (match(owner, sort(unique(owner))) - 1) %% 2000
  ifelse(is.na(rep_len(school, length(device))), paste("block", block), paste("group", school))
}

split_at_first_visit <- function(d) {
  visit <- ifelse(is.na(d$first_visit), Inf, d$first_visit)
  is_split <- visit > d$.entry & visit < d$duration - 1e-7 * mean(d$duration)
  before <- d[is_split, ]
  before$duration <- visit[is_split]
  before$event <- before$serviced_yet <- rep(FALSE, nrow(before))
  d$serviced_yet <- is_split | visit <= d$.entry
  d$.entry[is_split] <- visit[is_split]
  d <- rbind(d, before)
  d$serviced_yet <- tolower(d$serviced_yet)
  d
}

# For terms in time. Where tt() would make a row for each life and failure, lives that are alike share a weighted row.
at_each_failure <- function(d, columns) {
  rounded <- aeqSurv(Surv(d$.entry, d$duration, d$event))
  d$.entry <- rounded[, 1]
  d$duration <- rounded[, 2]
  times <- sort(unique(d$duration[d$event]))
  pattern <- do.call(paste, lapply(d[columns], function(x) match(x, unique(x))))
  pass_over_if_large(length(times) * as.numeric(length(unique(pattern))))
  rows <- lapply(split(seq_len(nrow(d)), pattern), function(alike) {
    before <- function(ages) findInterval(times, sort(ages[alike]), left.open = TRUE)
    failures <- d$duration[alike][d$event[alike]]
    survivors <- before(d$.entry) - before(d$duration) - tabulate(match(failures, times), length(times))
    failed <- rep(0:1, c(length(times), length(failures)))
    cbind(alike[1], c(times, failures), c(survivors, failed[failed == 1]), failed)
  })
  rows <- do.call(rbind, rows)
  rows <- rows[rows[, 3] > 0, ]
  d <- d[rows[, 1], ]
  d$.t <- d$.risk_set <- rows[, 2]
  d$.lives <- rows[, 3]
  d$event <- rows[, 4] == 1
  d
}

fine_gray_rows <- function(d, columns, strata, censoring_by) {
  changes <- min(length(unique(d$duration[d$event])), length(unique(c(d$.entry, d$duration[!d$event & !d$.other]))))
  pass_over_if_large(sum(d$.other) * (changes / 2))
  ends <- data.frame(entry = d$.entry, time = d$duration, .row = seq_len(nrow(d)), group = 1)
  ends$state <- factor(d$event + 2 * d$.other, 0:2, c("censored", "cause", "other"))
  if (length(c(strata, censoring_by))) ends$group <- interaction(d[c(strata, censoring_by)], drop = TRUE)
  rows <- if (length(censoring_by)) {
    do.call(rbind, lapply(split(ends, ends$group), rows_of_a_group, failures = sort(unique(d$duration[d$event]))))
  } else {
    finegray(Surv(entry, time, state) ~ .row + strata(group), ends, id = .row, etype = "cause")
  }
  for (column in union(columns, grep("^[.]", names(d), value = TRUE))) {
    rows[[column]] <- if (is.matrix(d[[column]])) d[[column]][rows$.row, , drop = FALSE] else d[[column]][rows$.row]
  }
  rows
}

# The rows of finegray(), which itself would give a group none for the ages at which only other groups fail.
rows_of_a_group <- function(g, failures) {
  ages <- sort(unique(c(g$entry, g$time)))
  count <- function(x) tabulate(match(x, ages), length(ages))
  staying <- cumsum(count(g$entry) - count(g$time))
  censored <- count(g$time[g$state == "censored"])
  uncensored <- cumprod(1 - censored / pmax(staying - count(g$entry) + censored, 1))
  entered <- rev(cumprod(rev(1 - count(g$entry) / pmax(staying, 1))))
  observed <- function(at) (c(1, uncensored) * c(entered, 1))[findInterval(at, ages, left.open = TRUE) + 1]
  ends <- failures[c(diff(observed(failures)) != 0, TRUE) & observed(failures) > 0]
  other <- which(g$state == "other")
  first <- findInterval(g$time[other], ends) + 1
  life <- rep(other, length(ends) + 1 - first)
  end <- sequence(length(ends) + 1 - first, first)
  data.frame(
    .row = g$.row[c(seq_len(nrow(g)), life)],
    fgstart = c(g$entry, pmax(c(0, ends)[end], g$time[life])),
    fgstop = c(g$time, ends[end]),
    fgstatus = c(g$state == "cause", rep(FALSE, length(life))),
    fgwt = c(rep(1, nrow(g)), observed(ends)[end] / observed(g$time)[life])
  )
}

pass_over_if_large <- function(rows) {
  if (rows > most_rows) stop(errorCondition(sprintf("about %.0e rows; raise most_rows", rows), class = "too_large"))
}

# Estimates

of_terms <- function(values, terms) unname(values[match(enc2native(terms), enc2native(names(values)))])

# The interval of a finding. With clusters, the sandwich is corrected for their leverage (Mancl and DeRouen, 2001), and
# Student's t has the effective number of clusters less one. It is never narrower than without them.
ratios <- function(fit, d) {
  variance <- if (is.null(fit$naive.var)) fit$var else fit$naive.var
  margin <- qnorm(0.975) * sqrt(diag(variance))
  if (!is.null(fit$naive.var)) {
    expected <- d$event - residuals(fit)
    stratum <- if (is.null(fit$strata)) rep(1, nrow(d)) else as.integer(factor(fit$strata))
    means <- rowsum(expected * fit$x, stratum) / pmax(c(rowsum(expected, stratum)), 1e-300)
    x <- fit$x - means[stratum, , drop = FALSE]
    share <- proportions(rowsum(expected * (x %*% variance)^2, d$.cluster), 2)
    totals <- rowsum(expected * x, d$.cluster)
    sizes <- c(rowsum(expected, d$.cluster))
    leverage <- rowSums(totals %*% variance * totals) / pmax(sizes, 1e-300) + sizes / sum(sizes)
    influence <- rowsum(as.matrix(residuals(fit, "score")) %*% variance, d$.cluster)
    std_err <- sqrt(pmax(colSums((influence / (1 - pmin(leverage, 0.75)))^2), diag(variance)))
    margin <- qt(0.975, pmax(1 / colSums(share^2) - 1, 1)) * std_err
  }
  exp(cbind(coef(fit), coef(fit) - margin, coef(fit) + margin))
}

outcome <- function(d, event = d$event) {
  if (any(d$.entry > 0)) Surv(d$.entry, d$duration, event) else Surv(d$duration, event)
}

at_ages <- function(curve, column, ages) c(1, curve[[column]])[findInterval(ages, curve$time) + 1]

# Kaplan-Meier's curve at some ages, then the two ends of its interval there, and last its median.
kaplan_meier <- function(d, ages, interval) {
  curve <- survfit(outcome(d) ~ 1, conf.type = interval)
  c(sapply(c("surv", "lower", "upper"), at_ages, curve = curve, ages = ages), summary(curve)$table[["median"]])
}

incidence <- function(d, cause, ages) {
  state <- factor(d$event + (d$event & !d$cause %in% cause), 0:2, c("censored", "cause", "other"))
  curve <- survfit(outcome(d, state) ~ 1, id = d$.id, se.fit = FALSE)
  curve$pstate[findInterval(ages, curve$time), curve$states == "cause"]
}

# The chi-squared of the log-rank test and of Peto and Peto's. survdiff() takes no late entry, so that is summed here.
rank_tests <- function(d, group, levels = unique(group[!is.na(group)])) {
  # Which times are so close as to be tied is settled among all the levels, and not anew for each pair.
  y <- aeqSurv(outcome(d)[!is.na(group)])[group[!is.na(group)] %in% levels]
  group <- factor(group[group %in% levels])
  if (ncol(y) == 2) return(sapply(0:1, function(rho) survdiff(y ~ group, rho = rho)$chisq))
  times <- sort(unique(y[y[, 3] == 1, 2]))
  before <- function(ages) findInterval(times, sort(ages), left.open = TRUE)
  by_group <- function(count) matrix(sapply(levels(group), function(level) count(group == level)), length(times))
  at_risk <- by_group(function(own) before(y[own, 1]) - before(y[own, 2]))
  failed <- by_group(function(own) tabulate(match(y[own & y[, 3] == 1, 2], times), length(times)))
  n <- rowSums(at_risk)
  deaths <- rowSums(failed)
  share <- at_risk / n
  sapply(list(1, c(1, cumprod(1 - deaths / n))[seq_along(n)]), function(weight) {
    score <- colSums(weight * (failed - deaths * share))
    spread <- weight^2 * deaths * (n - deaths) / pmax(n - 1, 1)
    variance <- diag(colSums(spread * share), ncol(share)) - crossprod(share, spread * share)
    axes <- eigen(variance, symmetric = TRUE)
    sum((crossprod(axes$vectors, score)^2 / axes$values)[axes$values > 1e-9 * axes$values[1]])
  })
}

# Comparing

tally <- c(equal = 0, different = 0, passed_over = 0)
differences <- c()

# A difference is relative for values above one. Where tablets stored no value, there is nothing to compare.
compare <- function(what, stored, refitted) {
  stopifnot(length(stored) == length(refitted))
  apart <- (abs(refitted - stored) / pmax(abs(stored), 1))[!is.na(stored)]
  differences[what] <<- max(differences[names(differences) == what], ifelse(is.na(apart), Inf, apart), 0)
}

compare_ratio <- function(what, stored, ratios, term) {
  refitted <- ratios[match(enc2native(term), enc2native(rownames(ratios))), ]
  written <- function(x) sprintf("%.4f (%.4f, %.4f)", x[1], x[2], x[3])
  cat(sprintf("  %-45s tablets %s   R %s\n", what, written(stored), written(refitted)))
  compare("ratios and intervals", stored, refitted)
}

check <- function(label, block) {
  differences <<- c()
  cat(label, "\n", sep = "")
  as_a_remark <- function(condition) cat("  R: ", trimws(conditionMessage(condition)), "\n", sep = "")
  verdict <- tryCatch(
    {
      withCallingHandlers(block, warning = function(condition) {
        as_a_remark(condition)
        invokeRestart("muffleWarning")
      })
      cat(sprintf("  %s: %.0e", names(differences), differences), "\n", sep = "")
      if (all(differences <= tolerance)) "equal" else "different"
    },
    error = function(condition) {
      as_a_remark(condition)
      if (inherits(condition, "too_large")) "passed_over" else "different"
    }
  )
  if (verdict == "different") cat("  DIFFERENT / DISTINTO\n")
  tally[verdict] <<- tally[verdict] + 1
}

conclude <- function() {
  cat(sprintf("\nEqual to %g / Iguales: %d\n", tolerance, tally["equal"]))
  cat(sprintf("Different / Distintos: %d\n", tally["different"]))
  cat(sprintf("Too large for R / Demasiado grandes para R: %d\n", tally["passed_over"]))
  if (tally["different"] > 0) stop("R and tablets differ.", call. = FALSE)
}

# This study
