# Times R's fitters on the tables in a folder, and prints: task, seconds, the value to compare.
folder <- commandArgs(trailingOnly = TRUE)[1]
task <- commandArgs(trailingOnly = TRUE)[2]

report <- function(name, work) {
  seconds <- system.time(value <- work())[["elapsed"]]
  cat(sprintf("result %s %.4f %.8f\n", name, seconds, value))
}

cells <- function(name) {
  table <- read.csv(file.path(folder, paste0(name, ".csv")))
  table$x <- factor(table$age)
  table$t <- factor(table$year)
  table
}

if (task == "poisson") {
  suppressMessages(library(gnm))
  spain <- cells("spain")
  set.seed(1)
  # The formula that StMoMo gives to gnm.
  report("poisson", function() {
    deviance(suppressWarnings(gnm(deaths ~ -1 + offset(log(exposure)) + x + Mult(x, t),
                                  family = poisson, data = spain, verbose = FALSE)))
  })
}

if (task == "nine") {
  suppressMessages(library(gnm))
  france <- cells("france")
  france$lives <- france$exposure + france$deaths / 2
  france$q <- france$deaths / france$lives
  france$centred <- france$age - mean(france$age)
  france$square <- france$centred^2 - mean(france$centred^2)
  france$young <- pmax(-france$centred, 0)
  france$fading <- 110 - france$age
  born <- france$year - france$age
  clipped <- france[born >= min(born) + 3 & born <= max(born) - 3, ]
  clipped$c <- factor(clipped$year - clipped$age)

  linear <- function(formula, table) deviance(suppressWarnings(glm(formula, binomial, table, weights = lives)))
  bilinear <- function(formula, table, ...) {
    set.seed(1)
    suppressWarnings(gnm(formula, family = binomial, data = table, weights = lives, verbose = FALSE, ...))
  }
  report("lc", function() deviance(lc <<- bilinear(q ~ -1 + x + Mult(x, t), france)))
  report("lc2", function() deviance(bilinear(q ~ -1 + x + instances(Mult(x, t), 2), france)))
  report("apc", function() deviance(bilinear(q ~ -1 + x + t + c, clipped)))
  report("m5", function() linear(q ~ -1 + t + t:centred, france))
  report("m6", function() deviance(bilinear(q ~ -1 + t + t:centred + c, clipped)))
  report("m7", function() deviance(bilinear(q ~ -1 + t + t:centred + t:square + c, clipped)))
  report("m8", function() deviance(bilinear(q ~ -1 + t + t:centred + c:fading, clipped)))
  report("plat", function() deviance(bilinear(q ~ -1 + x + t + t:centred + t:young + c, clipped)))
  # Renshaw-Haberman starts from Lee-Carter, as StMoMo advises.
  start <- c(parameters(lc), rep(0, nlevels(clipped$c) - 1))
  report("rh", function() deviance(bilinear(q ~ -1 + x + Mult(x, t) + c, clipped, start = start)))
}

if (task == "median") {
  suppressMessages(library(quantreg))
  spain <- cells("spain")
  y <- matrix(log(spain$deaths / spain$exposure), nlevels(spain$x), byrow = TRUE)
  report("median", function() {
    a <- rowMeans(y)
    k <- svd(y - a)$v[, 1]
    previous <- Inf
    repeat {
      by_age <- apply(y, 1, function(row) rq.fit(cbind(1, k), row)$coefficients)
      k <- apply(y - by_age[1, ], 2, function(column) rq.fit(cbind(by_age[2, ]), column)$coefficients)
      loss <- sum(abs(y - by_age[1, ] - outer(by_age[2, ], k)))
      if (previous - loss < 1e-7 * loss) return(loss)
      previous <- loss
    }
  })
}

if (task == "arima") {
  suppressMessages(library(forecast))
  series <- lapply(strsplit(readLines(file.path(folder, "series.txt")), " "), as.numeric)
  auto.arima(series[[1]])
  report("arima", function() sum(sapply(series, function(one) auto.arima(one)$aicc)))
}
