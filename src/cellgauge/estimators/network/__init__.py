"""SOC from one tiny tanh network, or from one each for charge and discharge.

Start at `network.py`. `averages.py` gives its inputs, `examples.py` its training rows, and
`tanh_net.py` is one network.
"""

from cellgauge.estimators.network.network import Network, NetworkSettings

__all__ = ["Network", "NetworkSettings"]
