"""Support for solvers that users write, each a function named as "module:function"."""
