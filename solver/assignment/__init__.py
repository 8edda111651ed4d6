"""User equilibrium: the flows at which no driver gains by changing route."""
