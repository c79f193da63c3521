"""Validation, ablation, statistics, report and export."""
