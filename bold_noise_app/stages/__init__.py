"""One module a node of the workflow, as plain functions from products to products."""
