"""Finding rows and bounds that cannot hold together.

`system` reads a model as parts, `oracle` tests whether some of them can hold, and `finding`
searches with that test. `search` is the way in.
"""
