"""Parameter files of ParamILS and SMAC."""
