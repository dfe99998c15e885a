"""The GPU kernels. Nothing here is public, and Warp is imported only when it is used."""
