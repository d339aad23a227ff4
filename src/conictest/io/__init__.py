"""Users' files: bytes -> rows -> one table -> variables. Notes record what is set aside."""
