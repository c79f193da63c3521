# What irace 3 or 4 makes of full assignments: one line for each, with its legality and its switches.
# Arguments come in threes: a parameter file, a file of forbidden expressions, and a table of assignments.
inner <- asNamespace("irace")
is_old <- packageVersion("irace") < "4"
files <- matrix(commandArgs(TRUE), nrow = 3)
for (case in seq_len(ncol(files))) {
  parameters <- irace::readParameters(files[1, case])
  forbidden <- lapply(parse(files[2, case]), if (is_old) inner$compile.forbidden else inner$compile_forbidden)
  table <- read.table(files[3, case], header = TRUE, colClasses = "character", check.names = FALSE)
  for (name in names(which(parameters$types == "i" | parameters$types == "r"))) {
    table[[name]] <- as.numeric(table[[name]])
  }
  for (row in seq_len(nrow(table))) {
    values <- table[row, , drop = FALSE]
    legal <- TRUE
    for (name in names(parameters$conditions)) {
      active <- if (is_old) inner$conditionsSatisfied(parameters, values, name)
                else inner$conditionsSatisfied(parameters$conditions[[name]], values)
      if (active && is.numeric(values[[name]])) {
        bounds <- if (is_old) inner$getDependentBound(parameters, name, values)
                  else inner$getDependentBound(parameters$get(name), values)
        active <- !anyNA(bounds)
        if (active && (values[[name]] < bounds[1] || values[[name]] > bounds[2])) legal <- FALSE
      }
      if (!active) values[[name]][1] <- NA
    }
    for (allowed in forbidden) legal <- legal && eval(allowed, values)
    cat("row", legal, irace::buildCommandLine(values, parameters$switches), "\n")
  }
}
