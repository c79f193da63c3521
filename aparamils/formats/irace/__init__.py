"""The files of irace: parameters, forbidden expressions, configurations and scenarios. R is never started."""
