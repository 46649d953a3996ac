"""The bundled repertoires, one folder per robot."""
