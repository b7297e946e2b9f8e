"""What the SCPI receivers and generators share.

A driver writes its set-up as `steps`, and gives them to a `session`. That talks over a `link`, and has
`setup` take the steps and undo them. An emulator uses `instrument` and `server`.
"""
