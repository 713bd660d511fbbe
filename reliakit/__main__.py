"""`python -m reliakit` is the `reliakit` command."""

import sys

from .cli import main

sys.exit(main())
