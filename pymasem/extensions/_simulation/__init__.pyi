from .study import simulate_study as simulate_study
