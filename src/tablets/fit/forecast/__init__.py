"""The parts of the analysis `spare_parts`: its inputs, its two ways to an outlook, and the tables made from that."""
