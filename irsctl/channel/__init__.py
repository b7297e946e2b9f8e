"""The paper's multipath model, pilots, and phase drift."""
