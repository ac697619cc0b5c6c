"""Shared parts for many products under a joint service level (Srinivasan et al., 1998)."""
