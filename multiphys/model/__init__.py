"""From fields and terms to residuals, matrices and outputs."""
