"""Internal: R as a language, with its grammar, evaluator, formulas and deparsing."""
