"""Compiler options for small programs, whose optimising would take most of a test's time."""

import jax

QUICK = {"xla_backend_optimization_level": 0, "xla_cpu_parallel_codegen_split_count": 1}
if jax.__version_info__ < (0, 11):  # XLA's older and quicker code generator, which newer versions lack
    QUICK["xla_cpu_use_fusion_emitters"] = False
