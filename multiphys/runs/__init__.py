"""Studies and case files, and running them: single points, sweeps and replications."""
