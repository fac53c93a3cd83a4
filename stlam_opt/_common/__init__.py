"""What every layer above uses.

`inputs` reads what users hand us. An `engine` spends what its `limits` allow, and makes `reports`.
`parallel` has the workers.
"""
