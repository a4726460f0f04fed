"""Integer recourse after a continuous or unbounded first stage, by branching on the tenders.

A tender is a sum of first-stage variables through which the recourse feels the decision, such as a capacity built up
over time. Over a box of tenders, giving each row its most favourable value bounds the recourse's cost from below
(Ahmed, Tawarmalani and Sahinidis, 2004). Each independent block of the recourse has its own few tenders, and its own
partition of their space into boxes. The master picks a convex combination of boxes for each block.
"""
