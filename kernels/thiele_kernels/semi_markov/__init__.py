"""States in which a force or a payment depends on the sojourn: the time spent in the state.

Those who enter such a state in one step are a *cohort*. An *exit* is an edge whose force depends on the sojourn. The
other forces out of the state are the *competing hazard*: it acts on all cohorts alike, so it stays in the step's
equations.
"""
