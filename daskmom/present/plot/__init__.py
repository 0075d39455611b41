"""The functions behind `daskmom.plot`."""
