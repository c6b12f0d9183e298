"""Generate seeded problems, for studies over whole families of them. See docs/problems.md.

`instance.Instance` holds the keys that decide one problem, and its name spells them out.
`recipe.problem_content` turns it into the content of a problem file.

Published results cite instances by name, so nothing here may ever change the problem that a name
stands for: not a default, a range, or the order of the draws. Only whole numbers are computed with,
so that all machines agree.
"""
