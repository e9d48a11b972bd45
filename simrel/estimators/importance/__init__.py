"""Importance sampling of instants. docs/estimators.md has the method.

structure.py      which components have a closed form, which need histories, and what rules the method out
two_state.py      outages in closed form: their chance at any time, and their course around it
histories.py      outages from simulated histories, which independent groups can swap
sources.py        those two together: the independent sources of outages
hour_classes.py   the hours of a study, in classes that are alike in risk
search.py         the systematic search for small sets of outages that cut load
proposal.py       the frozen mixture from which instants are drawn
tuning.py         how that mixture is chosen
instants.py       drawing and weighting
days.py           the day around an instant, for frequency, days and stored energy
sampler.py        one batch: an independent estimate of every figure
"""
