"""Tables as people save them: bytes -> cells -> layout -> typed columns -> one row per time."""
