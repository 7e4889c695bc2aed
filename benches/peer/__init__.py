"""The peers of `benches/peers.py`."""
