"""Survival analysis of a device fleet.

The public interface is the `tablets` command, its config and the Parquet tables that it stores. The modules of this
package are internal.
"""

__version__ = "0.1.0"
