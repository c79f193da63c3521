"""The test bed behind scripts/testbed."""

from peers.versions import ROOT

STORED = ROOT / "scenarios" / "simulated"
