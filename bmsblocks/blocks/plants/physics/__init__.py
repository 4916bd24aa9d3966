"""PyBaMM's electrochemical models as a plant. PyBaMM is imported only on a run's first step."""
