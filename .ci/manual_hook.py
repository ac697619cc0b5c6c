"""A MkDocs hook that shows the source to the API reference."""

import atexit
import shutil
import tempfile

from mkdocs.plugins import event_priority
from package_tree import copy_package


@event_priority(100)  # before mkdocstrings reads its settings
def on_config(config):
    scratch = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    copy_package(scratch)
    config.plugins["mkdocstrings"].config.handlers["python"]["paths"] = [scratch]
