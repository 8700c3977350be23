"""What the analyses of the whole fleet share: its time in service, its parts and their prices."""
