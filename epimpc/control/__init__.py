"""The optimisation problem, its rules and solvers, the plant and the closed loop."""
