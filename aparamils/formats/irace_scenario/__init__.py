"""The scenario files of irace, with their instances and initial configurations."""
