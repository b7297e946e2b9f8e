"""What the SCPI receivers and generators share.

Their drivers use `link`, `session` and `dialect`. Their emulators use `instrument` and `server`.
"""
