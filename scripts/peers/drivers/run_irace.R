# irace 3.5: an elitist race with adaptive capping and a time budget. The protocol is in referee.py.
suppressPackageStartupMessages(library(irace))
port <- as.integer(commandArgs(trailingOnly = TRUE)[1])
problem <- read.table("problem.txt", header = TRUE)
parameters <- readParameters("parameters.txt", digits = 10)

ask <- function(..., values = NULL) {
  values <- Filter(Negate(is.na), as.list(values)[intersect(parameters$names, names(values))])
  connection <- socketConnection("127.0.0.1", port, blocking = TRUE, open = "r+", timeout = 86400)
  on.exit(close(connection))
  writeLines(paste(c(..., sprintf("%s=%s", names(values), vapply(values, as.character, ""))), collapse = " "),
             connection)
  strsplit(readLines(connection, 1), " ")[[1]]
}

# irace applies the penalty itself, to a cost that reaches boundMax.
target_runner <- function(experiment, scenario) {
  bound <- if (is.null(experiment$bound)) problem$cutoff else experiment$bound
  answer <- ask("run", experiment$instance, sprintf("%d", experiment$seed), bound,
                values = experiment$configuration)
  seconds <- min(as.numeric(answer[2]), bound)
  list(cost = switch(answer[1], success = seconds, timeout = bound, problem$cutoff), time = seconds)
}

# irace names its best only when a race ends. So that the deadline does not waste the last race, its leader
# counts as soon as it has seen as many instances as the best before it.
instances_seen <- 0
assignInNamespace("race.print.task", ns = "irace", function(res.symb, Results, instance, current.task, ...) {
  race <- parent.frame()
  if (current.task >= instances_seen) {
    instances_seen <<- current.task
    ask("best", values = race$configurations[race$best, ])
  }
})
extract_elites <- irace:::extractElites
assignInNamespace("extractElites", ns = "irace", function(...) {
  elites <- extract_elites(...)
  ask("best", values = elites[1, ])
  elites
})

default <- read.table("default.txt", header = TRUE)
for (name in parameters$names[order(parameters$hierarchy)]) {
  if (!irace:::conditionsSatisfied(parameters, default, name)) default[[name]] <- NA
}
write.table(default, "default.txt", quote = FALSE, row.names = FALSE)

scenario <- list(
  targetRunner = target_runner, instances = as.character(seq_len(problem$instances) - 1),
  configurationsFile = "default.txt", forbiddenFile = if (file.size("forbidden.txt") > 0) "forbidden.txt" else "",
  maxTime = problem$wall * problem$workers, parallel = problem$workers, seed = problem$seed,
  deterministic = problem$deterministic, capping = 1, boundMax = problem$cutoff, boundPar = problem$penalty,
  boundDigits = 3, minMeasurableTime = 0.001, digits = 10, logFile = ""
)

ask("start")
repeat {
  # irace refuses a budget that it thinks too small. It may then plan for more; the deadline stays.
  refusal <- tryCatch({irace(scenario, parameters); NULL}, error = identity)
  if (is.null(refusal)) break
  if (!grepl("Insufficient budget", conditionMessage(refusal))) stop(refusal)
  scenario$maxTime <- 2 * scenario$maxTime
}
