"""From stored data to answers, with no devices: rank, fit, estimate and calibrate."""
