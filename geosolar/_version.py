"""The release, and the layout version of what it stores."""

VERSION = "0.1.0"
FORMAT_VERSION = 1
