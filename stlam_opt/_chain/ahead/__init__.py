"""One chain on many workers: the next candidates are evaluated before their turn has come.

`lookahead` stands between the loop and the user's functions. It has the `oracle` foresee the
candidates, `remote` evaluate them, and `pace` say how many at a time.
"""
