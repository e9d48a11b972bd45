"""A scenario's outages apart from its grid, for whatever does not simulate whole replications.

independence.py  which components must be simulated together, and what rules out drawing outages apart at all
structure.py     which outages have a closed form, and which need histories
two_state.py     outages in closed form: their chance at any time, and their course around it
faults.py        the same course for switching after a fault, and for breakers that stick
sources.py       the independent sources of outages: those in closed form, and the groups that need histories

layout.py        how many histories each group gets, and where in them an instant looks
groups_alone.py  simulates those histories without the grid, and cuts them into weighted pieces
tracks.py        their outages, as they were drawn
hazards.py       the failures that a component might have had
side_branches.py the failures that are forced within a group: second ones, and demands on a low stock
stocks.py        the stock of spares through those histories
first_lives.py   the replications that are the most worth simulating
pieces.py        the weighted stretches in which a group keeps one state
histories.py     the pieces of one batch, and the course of an instant through them
chances.py       the chance of a state at any time, from those pieces
spending.py      what the components of those histories are expected to cost
pools_alone.py   more histories of the units that share spares

sort_keys.py     keys for searching the times of many components at once
cut_finder.py    the load that is cut in states which are given one by one
"""
