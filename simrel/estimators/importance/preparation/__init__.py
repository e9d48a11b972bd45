"""What importance sampling does once for a run.

batches.py         whether it is chosen, and what each batch does
pilot.py           a first look at a scenario's risk and costs
group_pilot.py     the same for the groups that need histories
margins.py         how much generation each hour can lose, with stores and with rates that follow the weather
hour_classes.py    the hours of a study, in classes that are alike in risk
search.py          the systematic search for small sets of outages that cut load
candidate_sets.py  the sets that it tries, from the shape of the network
station_sets.py    those that it tries where faults trip more than their own component
trials.py          what such sets cut, in batches for the workers
variant.py         what the search and two small samples tell of one scenario's risk
tuning.py          how the mixture from which instants are drawn is chosen
proposal.py        that mixture, frozen
stock_outs.py      the pools of spares that are seldom empty, though that matters
allocation.py      how many histories each group gets
"""
