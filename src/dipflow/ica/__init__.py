"""Independent components: solvers and labels."""
