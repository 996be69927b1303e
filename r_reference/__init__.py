"""The catalogue of parity cases, and the answers that R gave to them."""
