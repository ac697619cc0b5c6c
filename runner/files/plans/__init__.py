"""Reading saved plans, and the demand that they met."""
