"""scripts/compare. The peers' own programs are in drivers/, and never import aparamils."""
