"""Ablation, report and export of a stored session."""
