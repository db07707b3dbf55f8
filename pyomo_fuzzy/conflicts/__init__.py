"""Finding rows and bounds that cannot hold together.

`system` reads a model as parts, `oracle` tests whether some of them can hold, and `narrowing` and
`deletion` search with that test. `search.search_conflict` is the way in.
"""
