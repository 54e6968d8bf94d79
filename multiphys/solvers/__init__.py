"""Linear and nonlinear solvers, and the kinds of solve. None of them knows any physics."""
