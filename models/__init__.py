"""Problems, their exact evaluation, simulators and Pyomo formulations. Nothing here solves."""
