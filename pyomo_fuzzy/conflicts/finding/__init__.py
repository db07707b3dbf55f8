"""The searches. Each takes an oracle, the `soft` parts that it may name, and `hard` ones.

`one.find_infeasible_set` finds a conflict, and `independent` finds one for each trouble.
"""
