"""The solution methods. To add one, write a `Method` in a file or folder of its own, and list it here."""

from stochopt.solvers.methods import extensive, lshaped
from stochopt.solvers.methods.method import Method

# "auto" tries the exact ones in this order, after moving those that are preferred to the front.
METHODS: dict[str, Method] = {
    "extensive": extensive.METHOD,
    "lshaped": lshaped.METHOD,
}
