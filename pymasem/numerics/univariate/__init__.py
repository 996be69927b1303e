"""The univariate meta-regression model, for one data set or for many along a leading axis."""
