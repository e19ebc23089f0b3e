"""The reproduction as a project on disk: its configuration, its notebooks and the steps of its DAG."""
