"""The functions behind `daskmom.shapes`."""
