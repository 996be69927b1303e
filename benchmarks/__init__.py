"""Speed and memory beside R and the Python peers: `make bench`."""
