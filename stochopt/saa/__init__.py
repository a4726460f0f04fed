"""Sample average approximation as Charikar, Chekuri and Pál give it: draw, reject, solve, repeat."""
