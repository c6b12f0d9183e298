"""Mirror a results folder in MLflow. Only this package imports it.

A command holds a `mirror`, which runs the `logger` process. In each pass, `sync` has `survey`
compare the store with the folder, has `content` describe what is lacking, and hands the
descriptions to one of the two `writers`.

Each run of the study is a child, under a parent that stands for its configuration. The parents,
the reference fronts and the report are "overviews": there are few of them.
"""
