"""Mirror a results folder in MLflow. Only this package imports it.

A command holds a `mirror`, which runs the `logger` process. In each pass, `sync` has `survey`
compare the store with the folder, has `content` and `groups` describe what is lacking, and hands
the descriptions to one of the two `writers`.
"""
