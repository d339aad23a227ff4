# Writes the files of test_r.py: `Rscript write.R` in this folder. It needs xts, haven and bit64.
X <- matrix(round(sin((1:96)^2), 3), 24, dimnames = list(NULL, c("a", "b", "c", "d")))
d <- as.data.frame(X)
arm <- rep(c("low", "high"), 12)
months <- seq(as.Date("2019-07-01"), by = "month", length.out = 24)

saveRDS(xts::xts(X, months), "xts.rds")
saveRDS(xts::xts(X, as.POSIXct(format(months), tz = "Asia/Tokyo")), "xts-tokyo.rds")
saveRDS(xts::xts(X, zoo::as.yearmon(months)), "xts-yearmon.rds")
saveRDS(zoo::zoo(X, months), "zoo.rds")
saveRDS(zoo::zoo(X, zoo::as.yearmon(months)), "zoo-yearmon.rds")
saveRDS(ts(X, start = c(2019, 7), frequency = 12), "ts.rds")
saveRDS(data.frame(when = months, d), "dates.rds", ascii = TRUE, version = 2, compress = FALSE)

saveRDS(data.frame(d, dose = factor(rep(c("1.1", "1.10"), 12)), wave = factor(24:1 %% 3)), "factor.rds")
saveRDS(data.frame(d, family = bit64::as.integer64("90071992547409930") + 0:23 %/% 3), "int64.rds")
coded <- rbind(d, c(-7, 0, 0, 0), c(0, 55, 0, 0))
coded$a <- haven::labelled_spss(coded$a, c(Skipped = -7), na_values = -7)
coded$b <- haven::labelled_spss(coded$b, na_range = c(50, 60))
coded$arm <- haven::labelled(c(rep(1:2, 12), 1L, 2L), c(low = 1L, high = 2L))
saveRDS(coded, "haven.rds")
saveRDS(setNames(d, c("v", "v", "w", "v")), "repeated.rds")
nested <- d["a"]
nested$m <- X[, 2:3]
nested$inner <- d["d"]
nested$notes <- as.list(letters[1:24])
saveRDS(nested, "nested.rds")
saveRDS(as.list(d), "vectors.rds")

genes <- t(X)
colnames(genes) <- paste0("s", 1:24)
study <- list(expr = genes, class = rev(setNames(factor(arm), colnames(genes))), title = "Trial")
save(study, file = "list.rda")
fit <- lm(a ~ b, d)
helper <- compiler::cmpfun(function(x) x + 1)
place <- new.env()
save(helper, fit, place, X, arm, file = "workspace.rda", ascii = TRUE, compress = "xz")
