"""The paper's multipath model, pilots and tones, and phase drift."""
