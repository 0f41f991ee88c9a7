"""The sensor: row -> calibrate -> rotate -> dither, sign."""
