"""The methods. Each has ``propose(problem, budget)``, and a solver of rows for any sources."""
