"""Sites as a report names them: by street, since its readers do not know the study's ids."""

from solver.network.names import names_of
from solver.network.network import Network


def site_in_words(network: Network, site_type: str, site: str) -> str:
    """A junction by its streets, and a link by its street, its direction and the corners at its ends."""
    names = names_of(network)
    return names.stretch([site]) if site_type == "link" else names.junction(site)
