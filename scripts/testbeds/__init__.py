"""The test bed behind scripts/testbed."""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
STORED = ROOT / "scenarios" / "simulated"
