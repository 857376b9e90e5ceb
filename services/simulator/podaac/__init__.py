"""A stand-in for NASA's catalogue, login and archive, on loopback.

It follows NASA's documentation and recorded replies, and shares no code with the client.
"""

from floodglint.services.simulator.podaac.faults import Fault
from floodglint.services.simulator.podaac.stand_in import StandIn

__all__ = ["Fault", "StandIn"]
