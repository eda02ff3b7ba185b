"""Private. All use of Numba's machinery: compiling, caching, structs and function pointers."""
