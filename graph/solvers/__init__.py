"""The methods that solve Z I = V, on one protocol, and the tasks of modes and bounds."""
