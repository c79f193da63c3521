"""The parameter files of irace, and the R expressions in its files. R is never started."""
