"""`bmsblocks schema`."""

import json

from bmsblocks.cli.arguments import Plugins


def schema(plugins: Plugins = None) -> None:
    """Print the JSON Schema of diagrams, for an editor."""
    from bmsblocks.api.diagram import catalog
    from bmsblocks.api.schema import diagram_schema

    print(json.dumps(diagram_schema(catalog(plugins or ())), indent=2))
