"""``python -m lduq_xr`` is ``lduq``."""

from lduq_xr.cli import main

raise SystemExit(main())
