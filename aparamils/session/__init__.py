"""One tuning session: it joins the scenario, search, target and store."""
