"""`meta` and `meta3L`, and the random-effects model behind them."""
