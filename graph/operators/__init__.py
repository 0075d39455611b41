"""The block graphs of each family of operators, and the matrices and forms that are made of them."""
