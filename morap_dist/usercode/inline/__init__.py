"""Write a function that has no file of its own, with all that it uses, as a module of plain Python.

Such a function comes from a notebook's cell, a script or a prompt, or is a closure. The module then
stands for it everywhere: in the key, on the workers and in the results folder.

A pickle would not do. Its bytes vary between interpreters, so they cannot be a key, and nobody can
read what it will run. The text here depends only on the code and the values that the function
reaches, and imports nothing from this package, so a stored copy outlives any change to it. Stored
keys are hashes of this text, so the way in which a value is written must not change.
"""

# The written module's global that lists the containers which it only adds to.
OUTPUTS = "MORAP_OUTPUTS"
