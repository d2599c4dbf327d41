"""The presets. They are installed as `dstlab.search_spaces`."""
