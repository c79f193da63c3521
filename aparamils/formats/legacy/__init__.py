"""Scenario files of ParamILS, SMAC and AClib."""
