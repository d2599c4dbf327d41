"""Recurrent networks for hourly series: cells, their fused kernels, and Lightning modules.

`dstnets.network` needs torch alone; `dstnets.modules` adds Lightning, which is slow to import.
"""
