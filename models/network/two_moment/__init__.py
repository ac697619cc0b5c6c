"""Zhao's two-moment approximation (section 5): every delay is known by its mean and variance alone.

Stock and demand are measured in time here. A stage's `cover` is its base stock over its mean demand rate,
and its `dispersion` is the variance of one time unit's demand over the square of that rate.
"""
