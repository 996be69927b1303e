"""Internal: R's conventions for arguments, expressions, formulas, results and printing."""
