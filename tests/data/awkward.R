# Writes awkward.RData, unmarked.rds and zstd.rds: data frames that are easily misread or refused.
# R before 4.5 cannot write zstd, so the last is compressed by the program zstd.
latin1 <- "Lot A \x96 O\x92Higgins"
Encoding(latin1) <- "latin1"
lives <- data.frame(
  id = as.character(c(1L, 100000L, NA)),
  lot = c(latin1, "Tacuaremb\u00f3", NA),
  year = factor(c(2015, 2014, NA)),
  zone = addNA(factor(c("Rural", NA, "Urbana"))),
  east = as.POSIXct(c("2015-03-01 23:30:00", NA, "2016-07-01 00:15:00"), tz = "GMT-3"),
  west = as.POSIXct(c("2015-03-01 23:30:00", NA, "2016-07-01 00:15:00"), tz = "UTC+3"),
  wait = as.difftime(c(36, NA, 1), units = "hours"),
  failed = c(TRUE, NA, FALSE)
)
lives$clock <- strptime(c("2015-03-01 23:30:05", NA, "2016-12-31 00:00:00"), "%Y-%m-%d %H:%M:%S")
lives$scores <- matrix(1:6, nrow = 3)
repeated <- data.frame(fecha = 1:2, fecha = 3:4, c = 5:6, check.names = FALSE)
twice <- function(x) 2 * x
save(lives, repeated, twice, file = "awkward.RData", compress = "bzip2", compression_level = 1)

saveRDS(data.frame(place = c("Paysand\xfa", "Tacuaremb\u00f3")), "unmarked.rds", version = 2)

saveRDS(repeated, "plain", compress = FALSE)
system("zstd --quiet --force --rm plain -o zstd.rds")
