# Writes the files beside it: run `Rscript make.R` in this folder. All values are invented.
# The objects of secr, sf and the tidyverse are built by hand, so that plain R is enough.

detections <- data.frame(
  individual = factor(c("Zoë", "Zoë", "007", "N7"), levels = c("N7", "unused", "Zoë", "007")),
  station = c("A", "B", "C", "C"), occasion = c(1L, 3L, 2L, 4L),
  flank = factor(c("both", "left", "right", "left")), sex = c("F", NA, "M", NA)
)
stations <- data.frame(
  station = c("A", "B", "C", "D"), x = c(500000, 501500.25, 500100, 501600),
  y = c(4100000, 4100100, 4101600, 4101500), height = c(310L, NA, 385L, 290L),
  trail = c(TRUE, FALSE, TRUE, NA), order = 1:4
)
effort <- matrix(2, 4, 5, dimnames = list(c("D", "C", "B", "A"), NULL))
effort["D", ] <- c(0, NA, 1, 2, 2)
for (version in 2:3) for (packing in c("gzip", "bzip2", "xz")) {
  name <- sprintf("frames-%s-%d.RData", packing, version)
  save(detections, stations, effort, file = name, compress = packing, version = version)
}
save(detections, stations, effort, file = "frames-ascii.rda", ascii = TRUE)
latin <- transform(detections, individual = iconv(as.character(individual), "UTF-8", "latin1"))
class(latin) <- c("tbl_df", "tbl", "data.frame")
named <- data.frame(stations[-1], row.names = stations$station)
saveRDS(list(seen = latin[4:1, ], sites = named, operation = effort), "frames-list.rds")

# What else an analysis leaves behind. Reading it must not run the promise.
model <- glm(c(0, 1, 1, 0) ~ height, binomial, stations)
bytes <- as.raw(1:3)
helper <- compiler::cmpfun(function(v) for (i in v) mean(i))
delayedAssign("trap", file.create("ran"))
for (i in 1:1200) assign(paste0("v", i), i)
kept <- c("model", "bytes", "helper", "trap", paste0("v", 1:1200), "detections", "stations", "effort")
save(list = kept, file = "workspace.RData", eval.promises = FALSE, compress = "xz")

clock <- c("2024-03-09 23:30:00", "2024-03-11 00:30:00", "2024-03-12 12:00:00")  # summer time begins
cameras <- data.frame(station = stations$station, setup = as.Date("2024-03-08"))
cameras$retrieval <- as.POSIXct("2024-03-14", "UTC")
photos <- data.frame(individual = c("a", "a", "b"), station = c("A", "B", "C"))
timed <- function(...) list(photos = cbind(photos, ...), cameras = cameras, stations = stations)
times <- list(
  zoned = timed(time = as.POSIXct(clock, "America/New_York")),
  unzoned = timed(time = structure(as.POSIXct(clock, "UTC"), tzone = "")),
  parts = timed(time = NA),
  apart = timed(date = as.Date(clock), time = 0)
)
times$parts$photos$time <- strptime(clock, "%Y-%m-%d %H:%M:%S", "Asia/Kolkata")
times$apart$photos$time <- structure(c(84600, 1800, 43200), units = "secs", class = c("hms", "difftime"))
saveRDS(times, "times.rds")

traps_of <- function(detector, usage = NULL) structure(
  data.frame(x = stations$x, y = stations$y, row.names = stations$station),
  class = c("traps", "data.frame"), detector = detector, usage = usage,
  covariates = data.frame(path = factor(c("road", "ridge", "road", "ridge")), b1 = 1:4, b2 = 5:8, b3 = 0)
)
history <- function(entries, traps, session = "1", animals = c("a", "A")) {
  w <- array(0, c(length(animals), 3, 4), list(animals, 1:3, NULL))
  w[entries[, 1:3, drop = FALSE]] <- entries[, 4]
  own <- data.frame(age = c(1, 2), Sex = factor(c("M", "F")))[seq_along(animals), ]
  structure(w, class = "capthist", traps = traps, session = session, covariates = own)
}
mask_of <- function(side) {
  points <- expand.grid(x = seq(498000, by = 1000, length.out = side), y = 4098000 + 1000 * 0:5)
  own <- data.frame(habitat = as.numeric(points$x > 500000), soil = ifelse(points$y > 41e5, "sand", "clay"))
  structure(points, class = c("mask", "data.frame"), spacing = 1000, covariates = own)
}
entries <- rbind(c(1, 1, 1, 1), c(1, 2, 2, 1), c(2, 2, 3, 1))  # animal, occasion, trap, count
days <- matrix(c(7, 7, 7, 0, 7, 3.5, 7, 7, 7, 7, 7, 7), 4)
counts <- history(rbind(entries[1:2, ], c(2, 2, 3, -3)), traps_of("count", days))
attr(attr(counts, "traps"), "timevaryingcov") <- list(bait = 2:4)
plain <- history(entries, traps_of("proximity"))
old <- structure(
  rbind(a = c(1, 2, 0), A = c(0, -3, 0)), class = "capthist", traps = traps_of("multi"),
  covariates = attr(plain, "covariates")
)
seasons <- structure(class = c("capthist", "list"), list(
  wet = plain, dry = history(entries[0, ], traps_of("proximity", days), "dry", character(0)),
  cold = history(entries[1:2, ], traps_of("proximity"), "cold", "a")
))
masks <- structure(lapply(6:8, mask_of), class = c("mask", "list"))
area <- history(entries, traps_of("polygon"))
flanks <- list(leftCH = plain, rightCH = history(entries[1:2, ], traps_of("proximity"), "1", "r"))
fit <- structure(list(call = quote(secr.fit(plain)), capthist = plain, mask = mask_of(6)), class = "secr")
layout <- traps_of("count", days)
captures <- data.frame(Session = 1, ID = c("a", "a", "b"), Occasion = c(1, 2, 2), Detector = c("A", "B", "C"))
y <- array(0, c(2, 4, 3))
save(counts, plain, old, area, flanks, fit, layout, captures, y, file = "secr.RData")
save(seasons, masks, file = "seasons.RData")

shapes <- function(kind, parts) structure(
  lapply(parts, structure, class = c("XY", kind, "sfg")), class = c(paste0("sfc_", kind), "sfc"),
  crs = structure(list(input = NA_character_, wkt = NA_character_), class = "crs")
)
sites <- structure(
  list(station = stations$station, geometry = shapes("POINT", Map(c, stations$x, stations$y))),
  row.names = 1:4, sf_column = "geometry", class = c("sf", "data.frame")
)
river <- shapes("LINESTRING", list(cbind(499000, c(4e6, 4.2e6))))
park <- shapes("MULTIPOLYGON", list(list(list(
  cbind(495000 + 1e4 * c(0, 1, 1, 0, 0), 4095000 + 1e4 * c(0, 0, 1, 1, 0))
))))
save(detections, sites, river, park, file = "sf.RData")
saveRDS(structure(list(n = 1:2e9), row.names = c(NA, -2e9L), class = "data.frame"), "endless.rds")
