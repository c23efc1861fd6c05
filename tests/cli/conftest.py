from tests.support.campus import campus_server, dead_address, direct

__all__ = ["campus_server", "dead_address", "direct"]
