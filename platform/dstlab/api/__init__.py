"""The functions of `import dstlab`, one per command.

They share some arguments:

    data: A DataFrame with a `time` column, or one or more files and folders. Where it may
        be left out, it is the years that `fetch_data` has cached.
    start, end: A year, month, date or time in UTC. Both ends are included.
    workspace: The folder of stores. By default DSTLAB_WORKSPACE, or ./dstlab-workspace.
    tracking_uri: An MLflow server or database. By default MLFLOW_TRACKING_URI, or the workspace's.

Bad input raises `InputError`. Notes and warnings go to the logger "dstlab".
"""
